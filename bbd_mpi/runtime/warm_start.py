"""Plan a new run, which may take its nervous system from an earlier one: a *warm start*.

`--brain` takes the weights as the earlier run left them. `--replay` takes them as it began, and
feeds the brain that run's recorded readings.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

import msgspec

from bbd_mpi.arrays import Array
from bbd_mpi.errors import InputError
from bbd_mpi.model.revisions import REVISION, revision_of
from bbd_mpi.parts.device import Device
from bbd_mpi.parts.loading import load_device
from bbd_mpi.parts.perturbations import split_changes
from bbd_mpi.parts.registry import is_trusted
from bbd_mpi.parts.standard_options import is_standard, own_values
from bbd_mpi.runtime.plan import Plan, make_settings, with_footage
from bbd_mpi.storage.checkpoint import Facts, read_checkpoint
from bbd_mpi.storage.settings import Settings


@dataclass(frozen=True, slots=True)
class WarmStart:
    """An earlier run, and the plastic weights that the new one takes from it."""

    folder: Path
    facts: Facts
    weights: Mapping[str, Array]

    @classmethod
    def trained(cls, folder: Path, device: str) -> "WarmStart":
        """The nervous system as it was at the run's last checkpoint."""
        checkpoint = read_checkpoint(folder)
        _check_device(folder, checkpoint.facts, device)
        wanted = ("weight/", "fan_in/")
        weights = {name: a for name, a in checkpoint.brain.items() if name.startswith(wanted)}
        return cls(folder, checkpoint.facts, weights)

    @classmethod
    def replayed(cls, folder: Path, device: str) -> "WarmStart":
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
        """Return some of the earlier run's settings, as defaults for the new run."""
        return {name: getattr(self.facts.settings, name) for name in names}

    def options_for(self, device: Device) -> dict[str, Any]:
        """Return the earlier run's options that a device has too, and its revision.

        Perturbations belong to the earlier run's room and body, so they stay behind.
        """
        earlier = own_values(device, self.facts.settings.options)
        options = {name: value for name, value in earlier.items() if name in device.options}
        revision = revision_of(self.facts.parameters)
        if is_standard(device, REVISION) and revision in get_args(device.options[REVISION].values):
            options[REVISION] = revision
        return options

    def plan(self, settings: Settings) -> Plan:
        """Return the new run's plan. The earlier run's `--set` changes hold, unless overridden."""
        before, seed, parameters = (
            self.facts.settings,
            self.facts.wiring_seed,
            self.facts.parameters,
        )
        changes, _ = split_changes(before.changes, parameters)
        whole = msgspec.structs.replace(
            settings,
            changes=settings.changes if settings.as_printed else changes | settings.changes,
            as_printed=before.as_printed or settings.as_printed,
        )
        # A built-in device goes on with the earlier run's parameters, even if its defaults have
        # changed since, unless another revision is asked for. A user's device takes those in its
        # file, so that edits there count.
        if not is_trusted(settings.device) or settings.options[REVISION] != revision_of(parameters):
            return Plan.of(whole, wiring_seed=seed)
        return replace(Plan.of(settings, parameters, seed), settings=whole)

    def check(self, plan: Plan, checksums: Mapping[str, int]) -> None:
        """Refuse a model whose plastic synapses are not those that the weights belong to."""
        plastic = [p for p in plan.model.projections if p.rule is not None]
        if self.weights and not any(f"weight/{p.name}" in self.weights for p in plastic):
            raise InputError(
                f"The weights in {self.folder} do not fit: {plan.device.name} has none of that "
                "run's plastic projections."
            )
        for projection in plan.model.projections:
            name = projection.name
            learnt = f"weight/{name}" in self.weights and name in checksums
            if learnt and checksums[name] != self.facts.checksums[name]:
                raise InputError(
                    f"The weights in {self.folder} do not fit: the synapses of {projection.row} "
                    "differ from that run's. Keep its scale and that projection's wiring."
                )


def _check_device(folder: Path, facts: Facts, device: str) -> None:
    """Refuse to start a built-in device from another device's run.

    A user's device may take any run's weights, as long as they fit its projections.
    """
    if is_trusted(device) and facts.settings.device != device:
        raise InputError(f"{folder} holds a run of {facts.settings.device}, not of {device}.")


def plan_to_start(
    source: str, options: Mapping[str, Any], brain: Path | None, replay: Path | None, **chosen: Any
) -> tuple[Plan, WarmStart | None]:
    """Return a new run's plan, and the earlier run that it starts from, if any.

    `chosen` holds fields of `Settings`. One that is None takes its default.
    """
    if brain and replay:
        raise InputError("--replay uses the brain that its run began with. Leave out --brain.")
    earlier = None
    inherited: dict[str, Any] = {}
    if brain:
        earlier = WarmStart.trained(brain, source)
        inherited = {"brain": str(brain.absolute())}
    elif replay:
        earlier = WarmStart.replayed(replay, source)
        inherited = earlier.inherited("seed", "train", "test", "learning", "brain")
        inherited["replay"] = str(replay.absolute())
    own = {} if earlier is None else earlier.options_for(load_device(source))
    given = {name: value for name, value in chosen.items() if value is not None}
    settings = with_footage(make_settings(source, own | dict(options), **inherited | given))
    return Plan.of(settings) if earlier is None else earlier.plan(settings), earlier
