"""The fuzzer is not run in CI, so this keeps its targets in step with the code that they call."""

import pytest

from fuzz.targets import TARGETS


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", TARGETS)
def test_a_target_finds_nothing_in_its_examples_whole_or_cut_short(name, tmp_path):
    target, make_examples = TARGETS[name]
    examples = make_examples(tmp_path / "input")
    assert examples
    for example in examples:
        for data in (example, example[: len(example) // 2]):
            target(data, tmp_path / "input")  # It raises for whatever the fuzzer would report.
