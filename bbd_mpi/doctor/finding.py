"""One thing that the doctor has found."""

from typing import Literal, NamedTuple


class Diagnosis(NamedTuple):
    verdict: Literal["ok", "warning", "problem"]
    """A problem stops a run. After a warning it goes on, but slowly or to other bits."""
    subject: str
    text: str
    remedy: str = ""


def ok(subject: str, text: str) -> Diagnosis:
    return Diagnosis("ok", subject, text)


def warning(subject: str, text: str, remedy: str) -> Diagnosis:
    return Diagnosis("warning", subject, text, remedy)


def problem(subject: str, text: str, remedy: str) -> Diagnosis:
    return Diagnosis("problem", subject, text, remedy)
