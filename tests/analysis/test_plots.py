import numpy as np
import PIL.Image
import pytest

from bbd_mpi.analysis import (
    PALETTE,
    activity_picture,
    legend_above,
    new_figure,
    plot_beside_paper,
    plot_groups,
    plot_mean,
    plot_phase_key,
    plot_trajectory,
    write_gif,
)
from bbd_mpi.errors import InputError


def test_a_path_is_broken_where_the_experimenter_moved_the_body():
    _, (axes,) = new_figure()
    pose = np.array([[0, 0, 0], [0.1, 0, 0], [2, 2, 0], [2, 2.1, 0]])
    plot_trajectory(axes, pose, np.arange(4.0))
    drawn = [step.tolist() for step in axes.collections[0].get_segments()]
    assert drawn == [[[0, 0], [0.1, 0]], [[2, 2], [2, 2.1]]]


def test_a_missing_value_can_be_told_from_a_zero():
    _, (axes,) = new_figure()
    plot_beside_paper(axes, {"a": 0.8, "b": 0}, {"a": [0.5, 1.0], "b": [None]}, "share")
    heights = [bar.get_height() for bar in axes.patches]
    np.testing.assert_array_equal(heights, [0.8, 0, 0.75, np.nan])
    assert [text.get_text() for text in axes.texts] == ["0", "n/a"]


def test_a_film_keeps_its_frames_colours_and_pace(tmp_path):
    figure, _ = new_figure(width=2, height=1)
    write_gif(tmp_path / "film.gif", figure, figure.set_facecolor, ["#ff0000", "#0000ff"])
    with PIL.Image.open(tmp_path / "film.gif") as film:
        assert (film.size, film.n_frames, film.info["duration"]) == ((144, 72), 2, 200)
        film.seek(1)
        assert film.convert("RGB").getpixel((0, 0)) == (0, 0, 255)


def test_a_film_without_frames_is_refused(tmp_path):
    with pytest.raises(InputError, match="nothing to film"):
        write_gif(tmp_path / "film.gif", new_figure()[0], print, [])
    assert not list(tmp_path.iterdir())


def test_axes_come_row_by_row_and_lines_take_okabe_and_itos_colours():
    figure, panels = new_figure(2, 3, height=4)
    assert figure.get_size_inches().tolist() == [8, 4]
    assert [axes.get_subplotspec().rowspan.start for axes in panels] == [0, 0, 0, 1, 1, 1]
    colours = [panels[0].plot([0, 1])[0].get_color() for _ in range(2)]
    assert colours == [PALETTE.blue, PALETTE.orange] == ["#0072b2", "#e69f00"]


def test_the_legend_lies_above_the_axes_and_needs_a_label():
    figure, (axes,) = new_figure()
    legend_above(axes)
    assert axes.get_legend() is None
    axes.plot([0, 1], label="line")
    legend_above(axes)
    figure.draw_without_rendering()
    assert axes.get_legend().get_window_extent().y0 >= axes.get_window_extent().y1 - 1e-6


def test_the_mean_of_curves_has_a_band_of_one_standard_error():
    _, (axes,) = new_figure()
    plot_mean(axes, [10, 20, 30], [[1, 5, 9], [3, np.nan]])
    assert axes.lines[0].get_xydata().tolist() == [[10, 2], [20, 5]]
    corners = {tuple(point) for point in axes.collections[0].get_paths()[0].vertices.round(9)}
    assert corners == {(10, 1), (10, 3), (20, 5)}  # The deviation of 1 and 3 is √2, over √2.


def test_each_subject_is_a_dot_in_its_groups_row():
    _, (axes,) = new_figure()
    plot_groups(axes, {"a": [1, None, 3], "b": [7]}, "score")
    dots = [line for line in axes.lines if line.get_marker() == "o"]
    assert [list(line.get_xdata()) for line in dots] == [[1, 3], [7]]
    assert [np.mean(line.get_ydata()) for line in dots] == pytest.approx([0, 1])


def test_activity_is_brightness_and_phase_is_hue():
    assert activity_picture([[0.0, 0.5]]).tolist() == [[[0, 0, 0], [0.5, 0.5, 0.5]]]
    sky = np.array([0x56, 0xB4, 0xE9]) / 255
    np.testing.assert_allclose(activity_picture([[0.5]], [[0]])[0, 0], sky / 2)


def test_the_key_to_the_phases_spans_a_circle():
    _, (axes,) = new_figure()
    plot_phase_key(axes)
    assert axes.child_axes[0].get_xlim() == (0, 360)


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda axes: new_figure(0), "rows"),
        (lambda axes: new_figure(height=-1), "height"),
        (lambda axes: plot_trajectory(axes, np.zeros((3, 3)), [0, 1]), "for each time"),
        (lambda axes: plot_mean(axes, [0, 1], [1, 2]), "list of curves"),
        (lambda axes: plot_mean(axes, [0], [[1, 2]]), "x has only 1"),
        (lambda axes: plot_groups(axes, {"a": 3}, ""), "list of numbers"),
        (lambda axes: activity_picture([[1, 1]], [0]), "one phase for each unit"),
        (lambda axes: write_gif("film.gif", axes.figure, print, [], colours=300), "colours"),
    ],
)
def test_bad_input_is_named(draw, words):
    with pytest.raises(InputError, match=words):
        draw(new_figure()[1][0])
