"""A run's settings, resolved into a nervous system and an experiment, and checked."""

from dataclasses import dataclass, replace

from bbd_mpi.devices import load_device
from bbd_mpi.devices.device import Build, Device, Setup
from bbd_mpi.engine.state import State
from bbd_mpi.errors import InputError, suggest
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.model.build import build_model
from bbd_mpi.model.network import Model
from bbd_mpi.model.parameters import Parameters
from bbd_mpi.runtime.capacity import check_memory
from bbd_mpi.runtime.messages import Job
from bbd_mpi.runtime.settings import Settings


@dataclass(frozen=True, slots=True)
class Plan:
    settings: Settings
    device: Device
    parameters: Parameters
    model: Model
    wiring_seed: int

    @classmethod
    def of(
        cls,
        settings: Settings,
        parameters: Parameters | None = None,
        wiring_seed: int | None = None,
    ) -> "Plan":
        """Check a new run, or raise an InputError. It may start from another's parameters."""
        device = load_device(settings.device)
        anatomy = read_anatomy(device.anatomy)
        if parameters is not None:
            anatomy = replace(anatomy, parameters=parameters)
        changes = device.changes_for(settings.options) | settings.changes
        resolved = anatomy.resolve(changes, as_printed=settings.as_printed)
        plan = cls.stored(settings, resolved, settings.seed if wiring_seed is None else wiring_seed)
        plan.check()
        return plan

    @classmethod
    def stored(cls, settings: Settings, parameters: Parameters, wiring_seed: int) -> "Plan":
        """Return the plan of a run whose parameters are already resolved."""
        model = build_model(parameters, settings.options.get("scale", 1))
        return cls(settings, load_device(settings.device), parameters, model, wiring_seed)

    @property
    def scale(self) -> int:
        return int(self.settings.options.get("scale", 1))

    @property
    def setup(self) -> Setup:
        settings = self.settings
        build = Build(self.parameters["body"], self.model.cycle_seconds, self.scale)
        return Setup(
            settings.seed, settings.train, settings.test, settings.options, build, settings.learning
        )

    @property
    def recorded(self) -> list[str]:
        """The areas of which every cycle is kept."""
        record = self.settings.record
        return list(self.model.areas) if "all" in record else self._areas(record)

    @property
    def snapshot(self) -> list[str]:
        return self._areas(self.device.snapshots.areas)

    @property
    def job(self) -> Job:
        settings = self.settings
        return Job(
            parameters=self.parameters,
            scale=self.scale,
            seed=settings.seed,
            wiring_seed=self.wiring_seed,
            learning=settings.learning,
            watched=self._areas([*self.device.watched, *self.recorded]),
            snapshot=self.snapshot,
            patience=settings.patience,
            paced=settings.paced,
        )

    def check(self) -> None:
        """Raise an InputError for anything that would stop the run later."""
        device, settings, setup = self.device, self.settings, self.setup
        for condition in self.parameters["conditions"]:
            build_model(self.parameters, self.scale, [condition])
        known = dict.fromkeys(n for a in self.model.areas.values() for n in (a.group, a.name))
        for name in settings.record:
            if name != "all" and name not in known:
                raise InputError(
                    f'--record: no area is named "{name}". {suggest(name, ["all", *known])}'
                )
        if settings.modem is not None and settings.replay is not None:
            raise InputError("--replay takes the place of a body. Leave out --modem.")
        if settings.camera is not None and not device.has_camera:
            raise InputError(f"{device.name} has no camera. Leave out --camera.")
        if settings.camera is not None and settings.modem is None:
            raise InputError("--camera belongs to a real body. Give --modem PORT too.")
        if settings.modem is not None and settings.camera is None and device.has_camera:
            raise InputError(f"{device.name} needs to see. Give --camera SOURCE with --modem.")
        check_memory(self.model, ranks=1, here=0)
        state = State.silent(self.model)
        device.senses(setup.build, state)
        device.motor(setup.build, state)
        device.experiment(setup, device.world(setup))

    def _areas(self, names: list[str] | tuple[str, ...]) -> list[str]:
        return [a.name for a in self.model.areas.values() if a.name in names or a.group in names]
