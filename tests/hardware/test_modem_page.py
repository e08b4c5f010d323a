"""docs/modem.md against the code, and against a literal reading of its own rules."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bbd_mpi.hardware.wire import (
    STOP,
    Answer,
    FrameKind,
    FrameParser,
    ModemFrame,
    TimedCommand,
    encode,
    pack_answer,
    pack_command,
    unpack_answer,
    unpack_command,
)
from bbd_mpi.parts.body import Command, Readings, Sound

PAGE = (Path(__file__).parents[2] / "docs" / "modem.md").read_text(encoding="utf-8")
EXAMPLES = [
    (bytes.fromhex(content), bytes.fromhex(wire))
    for content, wire in re.findall(r"```\ncontent(.*?)wire(.*?)```", PAGE, re.DOTALL)
]
SESSION = 0x12345678
DRIVE = TimedCommand(Command(0.1, -0.05, 1.0), 0.3)
READINGS = Readings(
    microphones=(Sound(0.8, 3000), Sound(0.2, 3000)),
    infrared=(1, 0, 0, 0.4),
    floor=0.6,
    odometry=(1.5, -0.25),
)
WHISKERS = np.arange(100, 156).reshape(14, 4)


def crc32_bit_by_bit(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xEDB88320 if crc & 1 else 0)
    return crc ^ 0xFFFFFFFF


def test_the_code_sends_the_example_frames():
    whiskered = replace(READINGS, whiskers=WHISKERS)
    frames = [
        ModemFrame(FrameKind.COMMAND, SESSION, 7, pack_command(DRIVE)),
        ModemFrame(FrameKind.COMMAND, SESSION, 8, pack_command(STOP)),
        ModemFrame(FrameKind.READINGS, SESSION, 7, pack_answer(Answer(1, READINGS))),
        ModemFrame(FrameKind.READINGS, SESSION, 7, pack_answer(Answer(1, whiskered))),
    ]
    assert [encode(frame) for frame in frames] == [wire for _, wire in EXAMPLES]


def test_the_code_reads_the_example_frames():
    drive, stop, plain, whiskered = FrameParser().feed(b"".join(wire for _, wire in EXAMPLES))
    assert unpack_command(drive.payload) == DRIVE
    assert unpack_command(stop.payload) == STOP
    assert unpack_answer(plain.payload) == Answer(1, READINGS)
    assert np.array_equal(unpack_answer(whiskered.payload).readings.whiskers, WHISKERS)


@pytest.mark.parametrize(("content", "wire"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_the_examples_follow_from_the_rules_on_the_page(content, wire):
    assert crc32_bit_by_bit(b"123456789") == 0xCBF43926
    assert content[-4:] == crc32_bit_by_bit(content[:-4]).to_bytes(4, "little")
    stuffed = b"".join(bytes([len(piece) + 1]) + piece for piece in content.split(b"\0"))
    assert wire == b"\0" + stuffed + b"\0"
    assert f"| {len(wire)} | {len(wire) * 10 / 38.4:.1f} ms |" in PAGE


def test_each_reading_lies_at_its_documented_offset():
    step = 1 / 65535
    readings = Readings(
        microphones=(Sound(4 * step, 22), Sound(6 * step, 24)),
        infrared=(8 * step, 10 * step, 12 * step, 14 * step),
        floor=16 * step,
        gripper=18 * step,
        taste=20 * step,
        odometry=(0.0026, 0.0030),
    )
    payload = pack_answer(Answer(0, readings))
    offsets = [*range(4, 28, 2), 30]
    assert [payload[offset] for offset in offsets] == offsets


@pytest.mark.parametrize(
    ("speed", "sent"), [(1e9, 32.767), (-1e9, -32.767), (math.nan, 0), (math.inf, 0)]
)
def test_a_speed_out_of_range_never_wraps_round(speed, sent):
    assert unpack_command(pack_command(TimedCommand(Command(speed), 0.3))).command.left == sent
