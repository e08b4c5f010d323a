"""Submit a sweep's remaining subjects to SLURM, and later gather what became of them.

The submitting command returns at once, so no process is left to update `results.csv` as subjects
end. `bbd-mpi report` does that with `gather`, and is itself submitted to run after the last task.
"""

import contextlib
import re
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from bbd_mpi.errors import InputError
from bbd_mpi.files import writing
from bbd_mpi.process import StopRequest
from bbd_mpi.sweeps.design import SweepSubject
from bbd_mpi.sweeps.folder import LOGS, claim, read_manifest
from bbd_mpi.sweeps.slurm import queue
from bbd_mpi.sweeps.slurm.queue import SubmittedTasks, read_tasks, write_tasks
from bbd_mpi.sweeps.slurm.scripts import (
    BEGAN,
    ENDED,
    BatchScript,
    SlurmRequest,
    array_script,
    report_script,
)
from bbd_mpi.sweeps.status import SweepStatus
from bbd_mpi.sweeps.subprocesses import failure_in


class Submission:
    """The job arrays for the subjects that are not complete, and the job that makes the report."""

    def __init__(self, status: SweepStatus, request: SlurmRequest) -> None:
        self._status, self._request = status, request
        self.arrays: list[str] = []
        self.report_job = ""
        """The ids of the jobs, once they are submitted."""
        self.cluster: str | None = None
        """The cluster that took the first job, if sbatch named one. The rest must go there too."""

    def scripts(self) -> list[BatchScript]:
        """Return what `submit` would submit, and write nothing."""
        self._status.check()
        batches = self._batches(self._status.remaining())
        return [*map(self._array, batches), self._report()] if batches else []

    def submit(self, say: Callable[[str], None]) -> None:
        """Submit all jobs or none: if one is refused, cancel the rest and restore the folder."""
        if shutil.which("sbatch") is None:
            raise InputError(
                "--slurm: there is no sbatch on the PATH. Run this on the cluster's login node, "
                "or add --dry-run to see the scripts."
            )
        status, folder = self._status, self._status.folder
        status.check()
        paths = (folder / LOGS, folder / ".lock", folder, *folder.absolute().parents)
        new = [path for path in paths if not path.exists()]
        with status.claim():
            remaining = status.remaining()
            batches = self._batches(remaining)
            # Catch signals from here on, so that Ctrl-C cannot leave jobs that nothing records.
            StopRequest()
            try:
                with writing(folder / LOGS) as logs:
                    logs.mkdir(exist_ok=True)
                tasks = self._submit(batches)
                opening = status.begin(remaining)
                write_tasks(folder, tasks)
            except BaseException:
                self._withdraw(new, say)
                raise
        say(opening)

    def _submit(self, batches: Sequence[Sequence[SweepSubject]]) -> SubmittedTasks | None:
        if not batches:
            return None
        by_subject: dict[str, str] = {}
        for batch in batches:
            # SLURM's limit on tasks at a time is for one array, so with a limit they take turns.
            script = self._array(batch)
            job = self._sbatch(script, self.arrays[-1:] if self._request.at_a_time else [])
            self.arrays.append(job)
            by_subject |= {subject.folder: f"{job}_{task}" for task, subject in enumerate(batch)}
        self.report_job = self._sbatch(self._report(), self.arrays)
        name = str(script.options["job-name"])
        return SubmittedTasks(job_name=name, by_subject=by_subject, cluster=self.cluster)

    def _sbatch(self, script: BatchScript, after: Sequence[str]) -> str:
        """Submit a script that starts once the jobs in `after` have ended, and return its id."""
        options = dict(script.options)
        if self.cluster is not None:
            options["clusters"] = self.cluster
        if after:  # Add to any dependency that the user gave.
            waits = (options.pop("dependency", ""), f"afterany:{':'.join(after)}")
            options["dependency"] = ",".join(str(wait) for wait in waits if wait)
        job = queue.submit(script.text, BatchScript(options, script.body).flags)
        if not self.arrays:
            self.cluster = job.cluster
        return job.id

    def _withdraw(self, new: Sequence[Path], say: Callable[[str], None]) -> None:
        """Cancel the jobs submitted so far, and remove the `new` files and folders."""
        if jobs := [job for job in (self.report_job, *reversed(self.arrays)) if job]:
            try:
                queue.cancel(jobs, self.cluster)
            except InputError as error:
                say(f"These jobs could not be withdrawn: {' '.join(jobs)}. {error}")
                return
        for path in new:
            with contextlib.suppress(OSError):  # What a task has written meanwhile stays.
                path.rmdir() if path.is_dir() else path.unlink()

    def _batches(self, subjects: Sequence[SweepSubject]) -> list[Sequence[SweepSubject]]:
        """Split the subjects into arrays of a size that the cluster allows."""
        size = queue.largest_array() if subjects else 1
        return [subjects[first : first + size] for first in range(0, len(subjects), size)]

    def _array(self, subjects: Sequence[SweepSubject]) -> BatchScript:
        return array_script(self._status.folder, subjects, self._request, self._status.flags)

    def _report(self) -> BatchScript:
        folder, manifest = self._status.folder, self._status.manifest
        return report_script(folder, manifest.device, self._request, paper=manifest.paper)


def gather(folder: Path, say: Callable[[str], None]) -> None:
    """Update `results.csv` from the subjects' folders and logs, and say which tasks failed.

    This does nothing unless the sweep was submitted to SLURM. Any other keeps its table up to date.
    """
    if read_tasks(folder) is None:
        return
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(claim(folder))
        except InputError as error:
            say(f"The table is left as it is. {error}")
            return
        if (tasks := read_tasks(folder)) is None:  # Another process gathered them meanwhile.
            return
        try:
            queued = tasks.in_queue()
        except InputError as error:
            say(f"Which tasks have ended is not known: {error}")
            queued = set(tasks.by_subject.values())
        status = SweepStatus(folder, read_manifest(folder), reports=False)
        for subject in status.manifest.subjects:
            subject.error = ""  # A task that failed may have been requeued by hand.
        for subject in status.remaining():
            if (task := tasks.by_subject.get(subject.folder)) and task not in queued:
                subject.error = _failure(status.log_of(subject), task)
                say(f"{subject.folder} (task {task}) failed: {subject.error}")
        status.save()
        if not queued:
            write_tasks(folder, None)
    say(f"{len(status.summaries):,} of {len(status.manifest.subjects):,} subjects finished")


def _failure(log: Path, task: str) -> str:
    """Return why a task ended without finishing its subject, from its last attempt in the log."""
    try:
        _, began, output = log.read_text(errors="replace").rpartition(f"{BEGAN}{task}\n")
    except OSError:
        began = output = ""
    if not began:
        return "its task was cancelled before it began, or its node cannot reach this folder."
    if not (ended := re.search(rf"^{ENDED}(\d+)$", output, re.MULTILINE)):
        return "its task was killed outright, or its node failed."
    return failure_in(int(ended[1]), output[: ended.start()]) or "it ended without finishing."
