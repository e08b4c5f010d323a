"""Read a sweep's seeds and values from a command line, and write values for a child's."""

import re
from collections.abc import Iterable
from typing import Any

from bbd_mpi.errors import InputError
from bbd_mpi.model.parameters import parse_value
from bbd_mpi.model.validation import checked, shown
from bbd_mpi.runtime.settings import Seed

MOST_SUBJECTS = 10_000

_SEEDS = re.compile(r"\s*([0-9]{1,30})\s*(?:-\s*([0-9]{1,30})\s*)?")
_TOKENS = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)


def parse_seeds(text: str) -> list[int]:
    """Read seeds such as "1-3,7". One that is given twice counts once."""
    seeds: dict[int, None] = {}
    for part in text.split(","):
        match = _SEEDS.fullmatch(part)
        if match is None or int(match[1]) > int(match[2] or match[1]):
            raise InputError(
                f'--seeds: "{text}" is not allowed. Give whole numbers and rising ranges, '
                "such as 1-3,7."
            )
        first = int(match[1])
        last: int = checked(int(match[2] or match[1]), Seed, "--seeds")
        seeds |= dict.fromkeys(range(first, min(last, first + MOST_SUBJECTS) + 1))
        if len(seeds) > MOST_SUBJECTS:
            raise InputError(f"--seeds: {text} is too many. Give at most {MOST_SUBJECTS:,}.")
    return list(seeds)


def parse_varied(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """Read each NAME=A,B of `--vary`."""
    varied: dict[str, list[Any]] = {}
    for assignment in assignments:
        name, _, listed = (part.strip() for part in assignment.partition("="))
        texts = [text.strip() for text in _split(listed)]
        if not (name and all(texts)):
            raise InputError(f'--vary: "{assignment}" is not allowed. Give NAME=A,B.')
        if name in varied:
            raise InputError(f"--vary: {name} is given twice. List all its values in one place.")
        values = varied[name] = [parse_value(text) for text in texts]
        for place, value in enumerate(values):
            if value in values[:place]:
                raise InputError(f"--vary {name}: {texts[place]} is given twice.")
    return varied


def as_toml(value: Any) -> str:
    """Write a value so that `parse_value` reads it back."""
    if isinstance(value, dict):
        entries = (f"{as_toml(key)} = {as_toml(item)}" for key, item in value.items())
        return f"{{{', '.join(entries)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    return shown(value).replace("\x7f", r"\u007f")


def as_words(value: Any) -> str:
    """Write a value for a person: text goes without quotes."""
    return value if isinstance(value, str) else as_toml(value)


def _split(text: str) -> list[str]:
    """Split at the commas that stand outside brackets, braces and quotes."""
    parts, depth = [""], 0
    for token in _TOKENS.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts
