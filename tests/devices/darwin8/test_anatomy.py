"""The anatomy file against Tables 1 and 2 of Seth et al. 2004."""

import msgspec
import pytest

from bbd_mpi.model.build import build_model
from tests.devices.darwin8.parts import ANATOMY, MODEL
from tests.engine.networks import drawn

PRINTED = build_model(ANATOMY.resolve({}, as_printed=True))

# Maps, rows, columns, then σ-fire, σ-phase, σ-vdep, ω and g.
TABLE_1 = {
    "V1": (6, 60, 80),
    "V2": (6, 30, 40, 0.10, 0.45, 0.05, 0.30, 1.0),
    "V4": (6, 15, 20, 0.20, 0.45, 0.10, 0.50, 1.0),
    "C": (1, 15, 20, 0.10, 0.10, 0.10, 0.50, 1.0),
    "IT": (1, 30, 30, 0.20, 0.20, 0.10, 0.75, 1.0),
    "S": (1, 4, 4, 0.10, 0.00, 0.00, 0.15, 1.0),
    "Mic": (2, 1, 1),
    "A": (2, 4, 4, 0.00, 0.00, 0.10, 0.50, 1.0),
}
# Source, target, the number of pairs of maps, arbor, P, weights, type, and whether marked X.
TABLE_2 = [
    ("V1", "V2", 6, "rectangle 0×0", 1.00, (1, 2), "PI", False),
    ("V2", "V2", 6, "rectangle 3×3", 0.75, (0.45, 0.85), "VD", False),
    ("V2", "V2", 16, "rectangle 2×2", 0.40, (0.5, 0.65), "VD", True),
    ("V2", "V2", 6, "ring 18–25", 0.10, (-0.1, -0.05), "VI", False),
    ("V2", "V2", 14, "rectangle 2×2", 0.05, (-0.1, -0.05), "VI", False),
    ("V2", "V4", 6, "rectangle 3×3", 0.40, (0.1, 0.12), "VI", False),
    ("V4", "V2", 6, "rectangle 1×1", 0.10, (0.25, 0.5), "VD", True),
    ("V4", "V4", 16, "rectangle 2×2", 0.40, (1.75, 2.75), "VD", True),
    ("V4", "V4", 6, "ring 10–15", 0.10, (-0.25, -0.15), "VI", False),
    ("V4", "V4", 14, "ring 10–15", 0.10, (-0.25, -0.15), "VI", False),
    ("V4", "V4", 14, "rectangle 2×2", 0.03, (-0.25, -0.15), "VI", False),
    ("V4", "C", 6, "rectangle 3×3", 1.00, (0.002, 0.0025), "VI", False),
    ("V4", "IT", 6, "pick 3", 1.00, (0.1, 0.15), "VI", False),
    ("IT", "V4", 6, "anywhere", 0.01, (0.05, 0.07), "VD", True),
    ("IT", "IT", 1, "anywhere", 0.10, (0.14, 0.15), "VD", False),
    ("IT", "C", 1, "anywhere", 0.10, (0.2, 0.2), "VD", False),
    ("IT", "S", 1, "anywhere", 1.00, (0.0005, 0.001), "VI", False),
    ("C", "V4", 6, "anywhere", 0.01, (0.05, 0.07), "VD", True),
    ("C", "C", 1, "ring 6–12", 0.50, (-0.15, -0.05), "PI", False),
    ("S", "C", 1, "anywhere", 0.50, (0.5, 0.5), "VD", False),
    ("S", "S", 1, "anywhere", 0.50, (0.7, 0.8), "VD", False),
    ("A-left", "C", 1, "left only", 1.00, (0.5, 0.5), "VD", False),
    ("A-right", "C", 1, "right only", 1.00, (0.5, 0.5), "VD", False),
    ("A-left", "C", 1, "right only", 1.00, (-0.15, -0.15), "PI", False),
    ("A-right", "C", 1, "left only", 1.00, (-0.15, -0.15), "PI", False),
    ("A-left", "S", 1, "anywhere", 1.00, (35, 35), "VD", False),
    ("A-right", "S", 1, "anywhere", 1.00, (35, 35), "VD", False),
    ("A", "A", 2, "anywhere", 1.00, (-1, -1), "PI", False),
    ("A", "A", 2, "anywhere", 1.00, (-0.5, -0.5), "VD", False),
    ("Mic", "A", 2, "anywhere", 1.00, (5, 5), "PI", False),
]


@pytest.mark.parametrize("name", TABLE_1)
def test_areas_are_those_of_table_1(name):
    first, *_ = maps = MODEL.group(name)
    ours = (len(maps), first.height, first.width, *msgspec.structs.astuple(first.unit))
    assert ours == TABLE_1[name] + (() if name in ("V1", "Mic") else (False,))  # Not `locked`.


def test_as_printed_the_projections_are_those_of_table_2():
    parameters = ANATOMY.resolve({}, as_printed=True)
    cut = {p.row for p in build_model(parameters, conditions=["lesioned"]).projections if p.cut}
    rows = []
    for name, entry in parameters["projections"].items():
        first, *_ = pairs = [p for p in PRINTED.projections if p.row == name]
        arbor = str(first.arbor).removesuffix(", refilled")  # That is a reading, and not in print.
        wiring = (arbor, first.probability, first.weight, first.kind)
        rows.append((entry["source"], entry["target"], len(pairs), *wiring, name in cut))
    assert rows == TABLE_2


def test_as_printed_the_learning_rules_are_those_of_table_2():
    rules = {
        p.row: (r.rate, r.theta1, r.theta2, r.k1, r.k2, r.rho, p.value_area and p.value_area.name)
        for p in PRINTED.projections
        if (r := p.rule)
    }
    assert rules == {
        "IT-IT": (0.1, 0, 0.866, 0.90, 0.45, 6, None),
        "IT-C": (1.0, 0, 0.707, 0.45, 0.65, 6, "S"),
        "IT-S": (0.1, 0, 0.707, 0.45, 0.45, 6, "S"),
    }


def test_a_lesion_doubles_the_gain_of_v2_and_v4_only():
    lesioned = build_model(ANATOMY.resolve({}), conditions=["lesioned"])
    doubled = {a.group for a in lesioned.areas.values() if getattr(a.unit, "gain", 1) == 2}
    assert doubled == {"V2", "V4"}


@pytest.mark.parametrize(("revision", "expected"), [(1, 1.15e6), (2, 1.8e6)])
def test_the_whole_has_25_areas_39050_units_and_so_many_synapses(revision, expected):
    model = build_model(ANATOMY.at(revision).resolve({}))
    assert (len(model.areas), model.units) == (25, 39_050)
    synapses = sum(len(drawn(projection)[0]) for projection in model.projections)
    assert synapses == pytest.approx(expected, rel=0.02)
