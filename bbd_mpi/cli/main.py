"""The entry point of every rank: rank 0 reads the command line, and the others work for it."""

import gc
import importlib
import os
import signal
import sys
import traceback
from collections.abc import Sequence

from bbd_mpi import doctor
from bbd_mpi.cli.parser import COMMANDS, HelpShown, Parser
from bbd_mpi.errors import InputError, RunError, exit_as_failure, show_as_messages, suggest
from bbd_mpi.mpi import pool, supervision
from bbd_mpi.mpi.handshake import join
from bbd_mpi.mpi.launcher import launch
from bbd_mpi.mpi.ranks import Ranks
from bbd_mpi.parts.registry import NAMES
from bbd_mpi.process import StopRequest, protect_streams
from bbd_mpi.runtime.serve import serve
from bbd_mpi.version import __version__

_RUNS = (*NAMES, "run", "resume")
_POOLED = ("sweep", "tune")
"""The commands that hand whole subjects to the ranks."""
_ON_ALL_RANKS = (*_RUNS, *_POOLED, "doctor")
"""The commands that use the workers. Before any other, rank 0 tells the workers to exit."""
_MODULES = dict.fromkeys(_RUNS, "run") | dict.fromkeys(("report", "view", "export"), "stored")
"""The module of `cli` that holds each of these commands. Any other is in the module of its name."""
_QUESTIONS = {"-h", "--help", "--version"}
_THREAD_COUNTS = (
    *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")),
    "OPENCV_FOR_THREADS_NUM",
)
"""The ranks and our own threads fill the cores, so these libraries start none unless told to."""
_YOUNG_OBJECTS = 20_000
"""Collect garbage after this many new objects. Imports and figures make many that last, and with
Python's default of 700 the collector would go through them again and again."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    most_threads = limit_threads()
    gc.set_threshold(_YOUNG_OBJECTS)
    stdout = protect_streams()
    show_as_messages()
    arguments = list(sys.argv[1:] if argv is None else argv)
    if arguments and arguments[0] in _RUNS:
        supervision.fork_from_wrapper()
    launched = launch()
    stop = StopRequest() if launched is not None and launched.rank > 0 else None
    try:
        ranks = join(
            threads=any(word in _POOLED for word in arguments[:1]),
            mixed=arguments[:1] == ["doctor"],
        )
    except InputError as error:
        if _QUESTIONS.isdisjoint(arguments):
            if stop is None:
                _complain(error)
            return 2
        if stop is not None:
            return 0
        ranks = Ranks()  # Help is given even where MPI does not work.
    if ranks.rank > 0:
        return _work(ranks, stop or StopRequest())
    status = _status_of(arguments, ranks, most_threads)
    sys.stdout.flush()
    if stdout.failure is not None:
        _complain(f"stdout cannot be written: {stdout.failure.strerror}.")
        status = status or int(_only_prints(arguments))
    ranks.leave(status)
    return status


def limit_threads() -> int:
    """Return the most threads that the user's environment allows a run to take by itself."""
    given = [os.environ.get(variable, "") for variable in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")]
    for variable in _THREAD_COUNTS:
        os.environ.setdefault(variable, "1")
    return max(min((int(n) for n in given if n.isdecimal()), default=sys.maxsize), 1)


def _work(ranks: Ranks, stop: StopRequest) -> int:
    """Serve rank 0 until it is done: compute part of a brain, or work for a sweep or `doctor`."""

    def answer_doctor(message: bytes) -> None:
        from bbd_mpi.doctor.survey import answer_survey

        answer_survey(ranks, message)

    other_work = {
        pool.INVITATION: lambda _: pool.work(ranks, stop),
        doctor.INVITATION: answer_doctor,
    }
    return serve(ranks, stop, other_work)


def _only_prints(arguments: list[str]) -> bool:
    """Return whether a command's whole result is what it prints, so that losing that is failure."""
    asks = not {*_QUESTIONS, "--dry-run"}.isdisjoint(arguments)
    return asks or arguments[0] in ("describe", "doctor")


def _status_of(arguments: list[str], ranks: Ranks, most_threads: int) -> int:
    """Run the command on rank 0, and turn any error into a message and an exit status."""
    try:
        with exit_as_failure():
            return _execute(arguments, ranks, most_threads)
    except HelpShown:
        return 0
    except InputError as error:
        _complain(error)
        return 2
    except RunError as error:
        _complain(error)
    except KeyboardInterrupt:
        _complain("interrupted.")
        return 128 + signal.SIGINT
    except BaseException as error:
        traceback.print_exc()
        _complain(f"rank 0 failed: {type(error).__name__}: {error}")
    return 1


def _execute(arguments: list[str], ranks: Ranks, most_threads: int) -> int:
    if not arguments:
        raise InputError(f"Give a command: {', '.join(COMMANDS)}. See bbd-mpi --help.")
    command, *rest = arguments
    if command in _QUESTIONS:
        print(f"bbd-mpi {__version__}" if command == "--version" else _overview())
        return 0
    if command not in COMMANDS:
        raise InputError(f'There is no command "{command}". {suggest(command, COMMANDS)}')
    if command not in _ON_ALL_RANKS:
        ranks.leave()
    module = importlib.import_module(f"bbd_mpi.cli.{_MODULES.get(command, command)}")
    parser = Parser(command)
    parser.set_defaults(command=command, job=ranks, most_threads=most_threads)
    module.configure(parser)
    status: int = module.execute(parser.parse_args(rest))
    return status


def _overview() -> str:
    lines = [f"  {name:10}{summary}" for name, summary in COMMANDS.items()]
    return "\n".join(
        [
            "usage: [mpirun -n RANKS] bbd-mpi COMMAND [OPTIONS]\n",
            "Brain-based devices: simulated nervous systems in a closed loop with a body.\n",
            *lines,
            "\nEach command has its own --help.",
        ]
    )


def _complain(message: object) -> None:
    print(f"bbd-mpi: {message}", file=sys.stderr, flush=True)
