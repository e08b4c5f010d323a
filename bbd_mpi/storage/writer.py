"""A thread that does all of a run's writing, so that the disk never delays a cycle.

A kill can leave an HDF5 file unreadable. So each block of rows goes to the journal first, and then
to `run.h5`. A checkpoint notes how long the journal was, and resuming rebuilds `run.h5` from that
much of it. The journal is deleted when the run has finished.
"""

import contextlib
import errno
import json
import queue
import shutil
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

from bbd_mpi.arrays import Array
from bbd_mpi.errors import RunError, cause_of
from bbd_mpi.files import drop_from_cache, sync, write_atomically
from bbd_mpi.process import lower_thread_priority
from bbd_mpi.storage.checkpoint import Checkpoint
from bbd_mpi.storage.episodes import GYM
from bbd_mpi.storage.folder import FORMAT_VERSION, JOURNAL, PROGRESS, RECORDING, SUMMARY
from bbd_mpi.storage.hdf5 import Hdf5File
from bbd_mpi.storage.journal import Journal, read_journal
from bbd_mpi.storage.settings import RunSpec

BACKLOG = 8
"""With this many blocks unwritten the loop waits, which bounds the memory used."""
NICENESS = 5
"""If the writer has to share a core with the loop, it gets a quarter. A large snapshot then delays
several cycles a little, and not one a lot."""
UNCACHED_BYTES = 2**24
"""After a larger block, `run.h5` is dropped from the system's cache. After a small one, that would
cost more than it saves, since HDF5 would have to read some of the file back."""


class Writer:
    """Writes blocks and checkpoints in the order given. A failed write raises at the next call."""

    def __init__(
        self, folder: Path, spec: RunSpec, start: Checkpoint, empty_block: Mapping[str, Array]
    ) -> None:
        """Make the files of a new run, or cut those of a resumed one back to `start`.

        `empty_block` has no rows, and gives the datasets their shapes and types.
        """
        self._folder = folder
        self.cycle = self.checkpoint_cycle = start.facts.cycle
        """The cycles that are on the disk, and the cycle of the last checkpoint there."""
        self.unkept = start.facts.unkept
        """What the last checkpoint could not keep of the parts' states. Unless this is None, the
        run cannot be resumed."""
        self._failure: RunError | None = None
        self._queue: queue.Queue[tuple[Mapping[str, Array], Checkpoint | None] | None]
        self._queue = queue.Queue(BACKLOG)
        with self.explaining_failures():
            self._open(spec, start, empty_block)
        self._thread = threading.Thread(target=self._work, name="writer", daemon=True)
        self._thread.start()

    def write(self, block: Mapping[str, Array], checkpoint: Checkpoint | None = None) -> None:
        """Queue rows, and a checkpoint of the state after the last of them."""
        self._raise_failure()
        self._queue.put((block, checkpoint))

    def close(self, seconds: float, block: Mapping[str, Array] | None = None) -> None:
        """Write what is queued, and a last block, within this time, and close the files."""
        with contextlib.suppress(queue.Full):
            if block is not None:
                self._queue.put((block, None), timeout=seconds)
            self._queue.put(None, timeout=seconds)
            self._thread.join(seconds)
        if self._thread.is_alive():
            raise RunError(f"Writing to {self._folder} has hung. {self.checkpoint_status()}")
        self._raise_failure()

    @contextlib.contextmanager
    def explaining_failures(self) -> Iterator[None]:
        """Turn a failed write into a message."""
        try:
            yield
        except (OSError, RuntimeError) as error:
            cause = cause_of(error)
            raise RunError(
                f"{self._folder} cannot be written: {cause}. {self.checkpoint_status()}"
            ) from None

    def _open(self, spec: RunSpec, start: Checkpoint, empty_block: Mapping[str, Array]) -> None:
        folder, valid_bytes = self._folder, start.facts.journal_bytes
        self._saved = bool(valid_bytes)
        if valid_bytes:
            for _ in read_journal(folder / JOURNAL, valid_bytes, beyond=False):
                pass  # Find any damage before a file is replaced.
            (folder / SUMMARY).unlink(missing_ok=True)
            for leftover in (*folder.glob(".checkpoint*.part"), folder / RECORDING):
                leftover.unlink(missing_ok=True)
        self._journal = Journal(folder / JOURNAL, valid_bytes)
        if not valid_bytes:
            self._journal.append(empty_block)
            valid_bytes = self._journal.sync()
            start.write(folder, valid_bytes)
            self._saved = True
        self._hdf5 = Hdf5File(folder / RECORDING, spec, start)
        for block in read_journal(folder / JOURNAL, valid_bytes, beyond=False):
            self._hdf5.append(block)
        # Release 0.2 did not record an environment's steps. A run that it began goes on without
        # them, since rows that started now would not line up with the cycles.
        self._left_out = {p for p in empty_block if p.startswith(GYM) and p not in self._hdf5.file}
        self._hdf5.file.flush()
        self._write_progress()

    def _work(self) -> None:
        lower_thread_priority(NICENESS)
        try:
            with self.explaining_failures():
                while (item := self._queue.get()) is not None:
                    self._store(*item)
                self._journal.close()
                self._hdf5.file.close()
                sync(self._folder / RECORDING)
        except Exception as error:
            known = isinstance(error, RunError)
            self._failure = RunError(error if known else f"Recording failed: {error!r}")
            while item is not None:  # Keep the loop from blocking on a full queue.
                item = self._queue.get()

    def _store(self, block: Mapping[str, Array], checkpoint: Checkpoint | None) -> None:
        block = {path: rows for path, rows in block.items() if path not in self._left_out}
        self._journal.append(block)
        if checkpoint is not None:
            checkpoint.write(self._folder, self._journal.sync())
            self.checkpoint_cycle, self.unkept = checkpoint.facts.cycle, checkpoint.facts.unkept
        # HDF5 recovers badly from a failed write, so it is not given one that is sure to fail.
        size = sum(rows.nbytes for rows in block.values())
        if shutil.disk_usage(self._folder).free < size:
            raise OSError(errno.ENOSPC, "")
        self._hdf5.append(block)
        if checkpoint is not None:
            self._hdf5.set_weights(checkpoint.brain)
        self._hdf5.file.flush()
        if size > UNCACHED_BYTES:
            drop_from_cache(self._hdf5.file.id.get_vfd_handle())
        self.cycle += len(block["cycle"])
        self._write_progress()

    def _write_progress(self) -> None:
        progress = {
            "format_version": FORMAT_VERSION,
            "cycle": self.cycle,
            "checkpoint_cycle": self.checkpoint_cycle,
        }
        write_atomically(self._folder / PROGRESS, json.dumps(progress).encode() + b"\n")

    def checkpoint_status(self) -> str:
        """Return a sentence that says whether the run can be resumed, and from which cycle."""
        if not self._saved:
            return "The run has not begun."
        use = "but holds only the brain" if self.unkept else "and can be resumed"
        return f"The checkpoint of cycle {self.checkpoint_cycle:,} is intact, {use}."

    def _raise_failure(self) -> None:
        if self._failure is not None:
            raise self._failure
