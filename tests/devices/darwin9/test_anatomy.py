import numpy as np

from tests.devices.darwin9.parts import ANATOMY, MODEL
from tests.engine.networks import drawn


def test_the_printed_values_are_those_of_tables_2_and_3():
    printed = ANATOMY.resolve({}, as_printed=True)
    keys = ("size", "fire_threshold", "persistence", "gain")
    areas = {name: [area.get(key) for key in keys] for name, area in printed["areas"].items()}
    del areas["Whisker"], printed["projections"]["Whisker-Th"]
    assert areas == {
        "Th": [[1, 20], 0.3, 0.8, 10],
        "S1": [[1, 20], 0.1, 0, 1],
        "S2": [[30, 30], 0.2, 0.8, 1],
        "S": [[1, 1], -0.1, 0, 1],
        "Amy": [[1, 1], 0, 0, 1.75],
        "Mave": [[3, 6], 0, 0, 1],
        "FS": [[1, 1], None, None, None],
    }
    assert {(r["source"], r["target"]): r["weight"] for r in printed["projections"].values()} == {
        ("Th", "S1"): [13, 15],
        ("S1", "S1"): [-0.45, -0.6],
        ("S1", "S2"): [0.25, 0.25],
        ("FS", "Amy"): [5, 5],
        ("Amy", "Mave"): [40, 40],
        ("FS", "Mave"): [50, 50],
        ("FS", "S"): [50, 50],
        ("Amy", "S"): [-50, -50],
        ("S2", "Amy"): [0.0001, 0.0003],
    }


def test_it_has_the_papers_17_areas_beside_the_whisker_inputs():
    areas = [area for area in MODEL.areas.values() if area.group != "Whisker"]
    assert (len(areas), sum(area.size for area in areas)) == (17, 1161)


def test_each_s2_unit_takes_one_unit_from_each_barrel():
    inputs = [drawn(p)[1] for p in MODEL.projections if p.target.name == "S2"]
    assert np.array_equal(inputs, [np.arange(900)] * 6)
