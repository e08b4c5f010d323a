"""Mutate TOML a value, a word or a line at a time. Changing bytes gives mostly syntax errors."""

import random
import re

import atheris

VALUES = r"""
    0 -1 1 0.5 -0.0 1e6 1e308 5e-324 100000 0x7fffffffffffffff nan inf true 1979-05-27 07:32:00
    "" "printed" "all" "a.b" "\u0000" "e\u0301" "\u00e9" "input" "rate" "lag" "phase" "pick" "VD"
    [] [[]] [1,1] [100000,1000] ["a","a"] [""] [nan] [{}] {} {a={}} {""=[""]} {kind=[]} {shape=1}
    {printed=nan,used=1,reason=""} {printed=1,used={printed=2},reason=""} {printed=07:32:00}
""".split()  # noqa: SIM905
_VALUE = re.compile(rb"(?<==) *(\[[^\]\n]*\]|\{[^}\n]*\}|[^,}\n\0]*)")
_WORD = re.compile(rb"[\w-]+")
_LINE = re.compile(rb"[^\n\0]+")


def mutate_text(data: bytes, longest: int, seed: int) -> bytes:
    chance = random.Random(seed)
    pattern = chance.choice([_VALUE, _VALUE, _WORD, _LINE, None])
    if pattern is None or not (found := list(pattern.finditer(data))):
        return atheris.Mutate(data, longest)
    place, new = chance.choice(found), chance.choice(found)[0]
    if pattern is _VALUE and chance.random() < 0.7:
        new = chance.choice(VALUES).encode()
    elif pattern is _LINE and chance.random() < 0.5:
        new += b"\n" + place[0]
    return (data[: place.start()] + new + data[place.end() :])[:longest]
