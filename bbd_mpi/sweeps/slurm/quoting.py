"""Write any text into a batch script so that it stays text, and stays on its line."""

import os
import re
from pathlib import Path

_BARE = r"\w@%+=:,./-"


def for_shell(text: str) -> str:
    """Return one word of bash."""
    if re.fullmatch(f"[{_BARE}]+", text, re.ASCII):
        return text
    if re.fullmatch(f'[][ "(){_BARE}]*', text, re.ASCII):
        return f"'{text}'"
    return f"$'{''.join(map(_escaped, text))}'"


def for_directive(value: str) -> str:
    """Return a printable value as sbatch reads it on an #SBATCH line, where `$` is plain."""
    if re.fullmatch(f"[{_BARE}]+", value):
        return value
    return '"' + re.sub(r'["\\]', r"\\\g<0>", value) + '"'


def output_pattern(folder: Path, name: str) -> str:
    """Return an `--output`, in which `%` is special. Some folders cannot be named there at all."""
    text = str(folder)
    if "\\" in text or not text.isprintable():
        return os.devnull
    return f"{text.replace('%', '%%')}/{name}"


def _escaped(character: str) -> str:
    if character in "\\'":
        return f"\\{character}"
    if " " <= character <= "~":
        return character
    return "".join(f"\\{byte:03o}" for byte in os.fsencode(character))
