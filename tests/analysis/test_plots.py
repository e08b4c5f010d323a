import numpy as np
import PIL.Image
import pytest

from bbd_mpi.analysis.plots import new_figure, plot_beside_paper, plot_trajectory, render, write_gif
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
    frames = []
    for colour in ("#ff0000", "#0000ff"):
        figure.set_facecolor(colour)
        frames.append(render(figure, dpi=50))
    write_gif(tmp_path / "film.gif", frames, frame_seconds=0.2)
    with PIL.Image.open(tmp_path / "film.gif") as film:
        assert (film.size, film.n_frames, film.info["duration"]) == ((100, 50), 2, 200)
        film.seek(1)
        assert film.convert("RGB").getpixel((0, 0)) == (0, 0, 255)


def test_a_film_without_frames_is_refused(tmp_path):
    with pytest.raises(InputError, match="nothing to film"):
        write_gif(tmp_path / "film.gif", [], 0.1)
    assert not list(tmp_path.iterdir())
