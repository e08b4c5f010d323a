"""Population codes, the cochlea and onsets, against arithmetic by hand."""

import numpy as np
import pytest

from bbd_mpi import InputError, Sound
from bbd_mpi.senses import Cochlea, PopulationCode, onset

FIVE = PopulationCode(units=5, span=(-2, 2))
COMPASS = PopulationCode(units=4, span=(0, 360), circular=True)


def test_a_value_excites_the_two_units_around_it_by_the_squared_cosine():
    assert FIVE.preferred.tolist() == [-2, -1, 0, 1, 2]
    assert FIVE.encode(1).tolist() == [0, 0, 0, 1, 0]
    assert FIVE.encode(1 / 3) == pytest.approx([0, 0, 0.75, 0.25, 0])  # cos² of 30° and of 60°


def test_activities_add_up_to_one_within_the_span_and_fade_beyond_it():
    assert FIVE.encode(np.linspace(-2, 2, 37)).sum(axis=1) == pytest.approx(1)
    assert FIVE.encode([2.5, 3, np.inf]).sum(axis=1) == pytest.approx([0.5, 0, 0])


def test_a_wider_curve_reaches_more_units():
    wide = PopulationCode(units=5, span=(2, -2), width=6)
    assert wide.encode(2) == pytest.approx([1, 0.75, 0.25, 0, 0])


def test_decoding_gives_the_weighted_mean_and_none_for_silence():
    assert FIVE.decode([0.1, 0, 0, 0.3, 0]) == pytest.approx(0.25)
    assert FIVE.decode([[0.1, 0, 0, 0, 0], [0, 0, 0, 0.3, 0]]) == pytest.approx(0.25)
    assert FIVE.decode(np.zeros(5)) is None


def test_a_circular_code_joins_its_ends():
    assert COMPASS.preferred.tolist() == [0, 90, 180, 270]
    for degrees in (315, -45, 675):
        assert COMPASS.encode(degrees) == pytest.approx([0.5, 0, 0, 0.5])
    assert COMPASS.decode([0.5, 0, 0, 0.5]) == pytest.approx(315)


def test_a_cochlea_scales_its_tuning_curves_by_the_amplitude():
    cochlea = Cochlea(units=5, band=(1000, 2000), tuning_width=1000)
    assert cochlea.encode(Sound(0.6, 1250)) == pytest.approx([0.3, 0.6, 0.3, 0, 0])
    assert not cochlea.encode(Sound()).any()


def test_an_onset_is_a_rise_only_and_bytes_do_not_wrap():
    before, now = np.array([[10, 10, 10, 10], [20, 10, 5, 250]], np.uint8)
    assert onset(before, now, 40).tolist() == [0.25, 0, 0, 1]
    assert onset(now, before, 40).tolist() == [0, 0, 0.125, 0]
    assert onset(0.25, 0.75) == 0.5


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: PopulationCode(units=0), r"PopulationCode\.units: 0 is not allowed"),
        (lambda: PopulationCode(units=3, span=(1, 1)), "two different ends"),
        (lambda: PopulationCode(units=3, width=float("nan")), r"\.width: nan is not allowed"),
        (lambda: FIVE.encode(None), "Give a number"),
        (lambda: FIVE.decode(np.ones((5, 2))), "give 5 activities along the last axis"),
        (lambda: Cochlea(units=2, band=(-1, 9), tuning_width=1), r"Cochlea\.band"),
        (lambda: Cochlea(units=2, band=(0, 9), tuning_width=1).encode([0, 1]), "Sound"),
        (lambda: onset([1, 2], [1, 2, 3]), "shapes"),
        (lambda: onset(1, 2, 0), "full_scale"),
    ],
)
def test_a_mistake_is_named(mistake, words):
    with pytest.raises(InputError, match=words):
        mistake()
