"""An earlier run from which a new one takes its nervous system: `--brain` and `--replay`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from bbd_mpi.arrays import Array
from bbd_mpi.errors import InputError
from bbd_mpi.runtime.checkpoint import Facts, read_checkpoint
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.settings import Settings


@dataclass(frozen=True, slots=True)
class Origin:
    folder: Path
    facts: Facts
    weights: Mapping[str, Array]

    @classmethod
    def trained(cls, folder: Path, device: str) -> "Origin":
        """The nervous system as it was at the run's last checkpoint."""
        checkpoint = read_checkpoint(folder)
        _check_device(folder, checkpoint.facts, device)
        wanted = ("weight/", "fan_in/")
        weights = {name: a for name, a in checkpoint.brain.items() if name.startswith(wanted)}
        return cls(folder, checkpoint.facts, weights)

    @classmethod
    def replayed(cls, folder: Path, device: str) -> "Origin":
        """The nervous system as it was when the run began."""
        checkpoint = read_checkpoint(folder)
        _check_device(folder, checkpoint.facts, device)
        if checkpoint.facts.settings.simulated:
            raise InputError(
                f"--replay: {folder} had a simulated body, whose readings are not logged. "
                "Run it again with the same seed."
            )
        return cls(folder, checkpoint.facts, checkpoint.initial)

    def inherited(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self.facts.settings, name) for name in names}

    def plan(self, settings: Settings) -> Plan:
        """Return the plan of a run with these parameters, and any changes that `settings` add."""
        plan = Plan.of(settings, self.facts.parameters, self.facts.wiring_seed)
        before = self.facts.settings
        whole = msgspec.structs.replace(
            settings,
            changes=settings.changes if settings.as_printed else before.changes | settings.changes,
            as_printed=before.as_printed or settings.as_printed,
        )
        return Plan.stored(whole, plan.parameters, plan.wiring_seed)

    def check(self, plan: Plan, checksums: Mapping[str, int]) -> None:
        """Refuse a model whose plastic synapses are not those that the weights belong to."""
        for projection in plan.model.projections:
            name = projection.name
            learnt = f"weight/{name}" in self.weights and name in checksums
            if learnt and checksums[name] != self.facts.checksums[name]:
                raise InputError(
                    f"The weights in {self.folder} do not fit: the synapses of {projection.row} "
                    "differ from that run's. Keep its scale and that projection's wiring."
                )


def _check_device(folder: Path, facts: Facts, device: str) -> None:
    if facts.settings.device != device:
        raise InputError(f"{folder} holds a run of {facts.settings.device}, not of {device}.")
