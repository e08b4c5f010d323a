"""`results.csv`: one row a subject. docs/sweeps.md lists its columns."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from bbd_mpi.sweeps.design import FIELDS, Member
from bbd_mpi.sweeps.folder import FORMAT_VERSION
from bbd_mpi.sweeps.syntax import as_words

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def status_of(member: Member, summary: Mapping[str, Any] | None) -> str:
    return "finished" if summary else "failed" if member.error else "unfinished"


def as_csv(members: Sequence[Member], summaries: Mapping[str, Mapping[str, Any]]) -> bytes:
    """`summaries` holds those of the subjects that finished, by folder."""
    changed = dict.fromkeys(name for member in members for name in member.settings.changes)
    keys = dict.fromkeys(
        key for m in members for key in summaries.get(m.folder, {}).get("score", ())
    )
    text = io.StringIO()
    writer = csv.writer(text)
    for place, member in enumerate(members):
        settings, summary = member.settings, summaries.get(member.folder, {})
        before = {
            # A finished subject's row stays as it was when the device file is moved.
            "device": summary.get("settings", {}).get("device", settings.device),
            "group": member.group,
            "seed": settings.seed,
            **settings.options,
            **{name: getattr(settings, name) for name in FIELDS},
            **{name: settings.changes.get(name) for name in changed},
            "status": status_of(member, summary),
        }
        after = {
            "cycles": summary.get("cycles"),
            "state_digest": summary.get("state_digest"),
            "folder": member.folder,
            "error": member.error,
            "format_version": FORMAT_VERSION,
        }
        score = {
            f"score.{key}" if key in before | after else key: summary.get("score", {}).get(key)
            for key in keys
        }
        row = before | score | after
        if place == 0:
            writer.writerow(map(_cell, row))
        writer.writerow(map(_cell, row.values()))
    return text.getvalue().encode("utf-8", "replace")


def _cell(value: Any) -> str:
    """Write a value. A spreadsheet would run text that starts like a formula."""
    if value is None:
        return ""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return as_words(value)
