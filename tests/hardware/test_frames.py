import itertools
import tracemalloc
import zlib

from cobs import cobs
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.hardware.wire import FrameParser, ModemFrame, encode

seeded = settings(derandomize=True, deadline=None, database=None)
words = st.integers(0, 2**32 - 1)
frames = st.builds(ModemFrame, st.integers(0, 255), words, words, st.binary(max_size=120))
several = st.lists(frames, min_size=1, max_size=6)


def parse(pieces):
    parser = FrameParser()
    return [frame for piece in pieces for frame in parser.feed(piece)], parser.corrupt


def wire(sent):
    return b"".join(map(encode, sent))


@seeded
@given(several, st.lists(st.integers(0, 800)))
def test_frames_survive_any_splitting(sent, cuts):
    data = wire(sent)
    edges = [0, *sorted(cuts), None]
    assert parse(data[start:stop] for start, stop in itertools.pairwise(edges)) == (sent, 0)


@seeded
@given(several)
def test_frames_survive_trickling_in_byte_by_byte(sent):
    assert parse(bytes([byte]) for byte in wire(sent)) == (sent, 0)


@seeded
@given(frames, frames, frames, st.data())
def test_a_changed_byte_costs_its_own_frame_only_and_is_counted(before, victim, after, data):
    damaged = bytearray(encode(victim))
    damaged[data.draw(st.integers(0, len(damaged) - 1))] ^= data.draw(st.integers(1, 255))
    got, corrupt = parse([encode(before), bytes(damaged), encode(after)])
    assert got == [before, after]
    assert corrupt >= 1


@seeded
@given(frames, frames, st.data())
def test_a_frame_with_bytes_missing_costs_no_other(victim, after, data):
    whole = encode(victim)
    start = data.draw(st.integers(1, len(whole) - 2))
    stop = data.draw(st.integers(start + 1, len(whole)))
    assert parse([whole[:start], whole[stop:], encode(after)])[0] == [after]


@seeded
@given(st.lists(st.tuples(st.binary(max_size=600), frames), max_size=5))
def test_noise_between_frames_neither_hides_one_nor_makes_one(pairs):
    got, _ = parse(noise + encode(frame) for noise, frame in pairs)
    assert got == [frame for _, frame in pairs]


def test_endless_noise_takes_no_memory():
    parser, frame = FrameParser(), ModemFrame(1, 2, 3, b"")
    tracemalloc.start()
    for _ in range(1000):
        parser.feed(b"\xff" * 4096)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 400_000
    assert parser.feed(encode(frame)) == [frame]
    assert parser.corrupt == 1


def sealed(content):
    return cobs.encode(content + zlib.crc32(content).to_bytes(4, "little")) + b"\0"


def test_a_sound_frame_of_another_version_is_refused_and_its_version_noted():
    parser = FrameParser()
    assert parser.feed(sealed(b"\2\2" + bytes(8))) == []
    assert parser.other_version == 2


def test_a_sound_checksum_over_too_few_bytes_is_no_frame():
    assert parse([sealed(b""), sealed(b"\1\2\3")]) == ([], 2)
