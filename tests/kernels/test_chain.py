"""Chains of kernels, and teams of threads that share them."""

import contextlib
import copy
import threading
from typing import NamedTuple

import numpy as np
import pytest

from bbd_mpi import kernel
from bbd_mpi.errors import RunError
from bbd_mpi.kernels.atomics import peek, yield_core
from bbd_mpi.kernels.chain import Chain
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.team import Tasks, Team


class Pair(NamedTuple):
    table: np.ndarray
    shift: float


@kernel
def note(out, flag, small, large, single, pair):
    out[0], out[1], out[2], out[3] = flag, small, large, single
    out[4], out[5] = pair.table[1, 1] + pair.shift, pair.table.shape[0]
    return 3.0


@kernel
def append_digit(number, digit):
    if digit > 9:
        raise ValueError
    number[0] = 10 * number[0] + digit


@kernel
def meet(arrived, own):
    """Wait for the other task. One thread that does both gives up in the end."""
    arrived[own] = 1
    for _ in range(20_000_000):
        if peek(arrived, 1 - own):
            arrived[2 + own] = 1
            return
        yield_core()


def test_a_chain_passes_every_kind_of_argument_in_machine_code():
    out, table = np.zeros(6), np.arange(12, dtype=np.int16).reshape(3, 4)[:, ::2]
    arguments = out, True, np.int8(-3), np.uint64(2**63), np.float32(0.25), Pair(table, 0.5)
    chain = Chain([bound(note, *arguments)])
    chain()
    assert chain.address and out.tolist() == [1, -3, 2**63, 0.25, 6.5, 3]


def test_kernels_run_in_order_and_an_error_ends_the_chain():
    number = np.zeros(1, int)
    with pytest.raises(RunError, match="append_digit"):
        Chain(bound(append_digit, number, digit) for digit in (1, 2, 3, 10, 4))()
    assert number[0] == 123


def test_python_calls_a_kernel_whose_arguments_are_unknown():
    out = np.zeros(1, complex)
    chain = Chain([bound(kernel(lambda out, value: out.fill(value)), out, 1j)])
    chain()
    assert not chain.address and out[0] == 1j


def test_a_copy_of_a_chain_works_on_the_copied_arrays():
    number = np.zeros(1, int)
    chain, other = copy.deepcopy((Chain([bound(append_digit, number, 7)]), number))
    chain()
    assert (number[0], other[0]) == (0, 7)


def test_two_threads_work_at_the_same_time_and_are_gone_after_closing():
    arrived, before = np.zeros(4, np.int64), threading.active_count()
    with contextlib.closing(Team(2)) as team:
        team.start(Tasks(Chain([bound(meet, arrived, own)]) for own in (0, 1)))
        team.finish()
    assert arrived.all() and threading.active_count() == before


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_each_task_is_done_once_in_each_round_whoever_is_awake(threads):
    numbers = np.zeros((7, 1), int)
    tasks = [Tasks(Chain([bound(append_digit, n, 1)]) for n in numbers[:k]) for k in (7, 3)]
    with contextlib.closing(Team(threads)) as team:
        for turn in range(3000):
            team.resting, numbers[:] = turn % 500 > 400, 0
            team.start(tasks[turn % 2])
            team.finish()
            assert numbers.ravel().tolist() == ([1] * 7, [1, 1, 1, 0, 0, 0, 0])[turn % 2]


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_the_first_tasks_can_be_finished_before_the_others(threads):
    numbers = np.zeros((5, 1), int)
    tasks = Tasks(Chain([bound(append_digit, number, 1)]) for number in numbers)
    with contextlib.closing(Team(threads)) as team:
        for turn in range(1000):
            numbers[:], first = 0, turn % 6
            team.start(tasks)
            team.finish(first)
            assert numbers[:first].all() and (threads > 1 or not numbers[first:].any())
            team.finish()
            assert numbers.ravel().tolist() == [1] * 5
