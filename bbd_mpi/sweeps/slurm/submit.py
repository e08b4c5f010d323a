"""Hand what is left of a sweep to SLURM: all of it, or none."""

import contextlib
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from bbd_mpi.errors import InputError
from bbd_mpi.report.run import writing
from bbd_mpi.signals import StopRequest
from bbd_mpi.sweeps.design import Member
from bbd_mpi.sweeps.folder import LOGS
from bbd_mpi.sweeps.slurm import commands
from bbd_mpi.sweeps.slurm.request import Request
from bbd_mpi.sweeps.slurm.scripts import Script, array_script, gather_script
from bbd_mpi.sweeps.slurm.tasks import Tasks, write_tasks
from bbd_mpi.sweeps.status import SweepStatus


class Submission:
    """The arrays for the subjects that are not complete, and the job that gathers the report."""

    def __init__(self, ledger: SweepStatus, request: Request) -> None:
        self._ledger, self._request = ledger, request
        self.arrays: list[str] = []
        self.gatherer = ""
        """The ids of the jobs, once they are submitted."""
        self.cluster: str | None = None
        """The one that took the first job, if sbatch named it. The others must follow it there."""

    def scripts(self) -> list[Script]:
        """Return what `submit` would submit, and write nothing."""
        self._ledger.check()
        batches = self._batches(self._ledger.remaining())
        return [*map(self._array, batches), self._gather()] if batches else []

    def submit(self, say: Callable[[str], None]) -> None:
        """If SLURM refuses any job, withdraw the others and leave the folder as it was."""
        if shutil.which("sbatch") is None:
            raise InputError(
                "--slurm: there is no sbatch on the PATH. Run this on the cluster's login node, "
                "or add --dry-run to see the scripts."
            )
        ledger, folder = self._ledger, self._ledger.folder
        ledger.check()
        paths = (folder / LOGS, folder / ".lock", folder, *folder.absolute().parents)
        new = [path for path in paths if not path.exists()]
        with ledger.claim():
            remaining = ledger.remaining()
            batches = self._batches(remaining)
            StopRequest()  # From here on, a signal must not leave jobs that nothing records.
            try:
                with writing(folder / LOGS) as logs:
                    logs.mkdir(exist_ok=True)
                tasks = self._submit(batches)
                opening = ledger.begin(remaining)
                write_tasks(folder, tasks)
            except BaseException:
                self._withdraw(new, say)
                raise
        say(opening)

    def _submit(self, batches: Sequence[Sequence[Member]]) -> Tasks | None:
        if not batches:
            return None
        by_subject: dict[str, str] = {}
        for batch in batches:
            # A limit on subjects at a time holds within one array, so arrays then take turns.
            script = self._array(batch)
            job = self._sbatch(script, self.arrays[-1:] if self._request.at_a_time else [])
            self.arrays.append(job)
            by_subject |= {member.folder: f"{job}_{task}" for task, member in enumerate(batch)}
        self.gatherer = self._sbatch(self._gather(), self.arrays)
        name = str(script.options["job-name"])
        return Tasks(job_name=name, by_subject=by_subject, cluster=self.cluster)

    def _sbatch(self, script: Script, after: Sequence[str]) -> str:
        options = dict(script.options)
        if self.cluster is not None:
            options["clusters"] = self.cluster
        if after:  # It also keeps waiting for whatever the user has named.
            waits = (options.pop("dependency", ""), f"afterany:{':'.join(after)}")
            options["dependency"] = ",".join(str(wait) for wait in waits if wait)
        job = commands.submit(script.text, Script(options, script.body).flags)
        if not self.arrays:
            self.cluster = job.cluster
        return job.id

    def _withdraw(self, new: Sequence[Path], say: Callable[[str], None]) -> None:
        if jobs := [job for job in (self.gatherer, *reversed(self.arrays)) if job]:
            try:
                commands.cancel(jobs, self.cluster)
            except InputError as error:
                say(f"These jobs could not be withdrawn: {' '.join(jobs)}. {error}")
                return
        for path in new:
            with contextlib.suppress(OSError):  # What a task has written meanwhile stays.
                path.rmdir() if path.is_dir() else path.unlink()

    def _batches(self, members: Sequence[Member]) -> list[Sequence[Member]]:
        size = commands.largest_array() if members else 1
        return [members[first : first + size] for first in range(0, len(members), size)]

    def _array(self, members: Sequence[Member]) -> Script:
        return array_script(self._ledger.folder, members, self._request, pages=self._ledger.pages)

    def _gather(self) -> Script:
        return gather_script(self._ledger.folder, self._ledger.manifest.device, self._request)
