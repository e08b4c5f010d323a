"""A device's own options on the command line."""

import argparse
from typing import Literal

import pytest

import bbd_mpi as bbd
from bbd_mpi.cli import options


def parser_for(option, **fields):
    parser = argparse.ArgumentParser()
    device = bbd.Device(senses=object, motor=object, options={"mood": option}, **fields)
    options.add_subject_options(parser, device)
    return parser


def test_a_percent_sign_is_text_wherever_it_gets_into_the_help():
    option = bbd.Option(Literal["10%d", "5%"], "5%", "50% of trials, 9%% of %s")
    text = " ".join(parser_for(option, stage_unit="% of a lap").format_help().split())
    assert "50% of trials, 9% of %s (one of: 10%d, 5%; default 5%)" in text
    assert "stage, in % of a lap" in text


@pytest.mark.parametrize(("word", "value"), [("true", True), ("False", False)])
def test_a_boolean_option_can_be_given(word, value):
    parser = parser_for(bbd.Option(bool, False, "calm"))
    assert parser.parse_args(["--mood", word]).option_mood is value
