"""Progress bars and interruptions, in a real Jupyter kernel."""

import re

import pytest

import bbd_mpi as bbd
from tests.launching import summary
from tests.needs import need_module
from tests.sweeps.test_from_python import HILL


@pytest.fixture
def kernel(tmp_path):
    """Yield a function that runs a cell, and returns its messages by type."""
    need_module("ipykernel")
    from jupyter_client.manager import KernelManager

    manager = KernelManager(transport="ipc", ip=str(tmp_path / "k"))
    manager.start_kernel(cwd=tmp_path)
    client = manager.client()
    client.start_channels()

    def run(code, interrupt_at=None):
        seen = {}

        def note(message):
            nonlocal interrupt_at
            seen.setdefault(message["msg_type"], []).append(message["content"])
            if interrupt_at and interrupt_at(
                message["content"].get("data", {}).get("text/plain", "")
            ):
                interrupt_at = None
                manager.interrupt_kernel()

        # By default the kernel drops a cell that comes just after one that has raised.
        client.execute_interactive(code, output_hook=note, stop_on_error=False, timeout=120)
        return seen

    try:
        client.wait_for_ready(60)
        assert "error" not in run(HILL.read_text())
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_long_work_shows_a_bar_and_an_interruption_saves_it(kernel, tmp_path):
    seen = kernel('bbd.run(DEVICE, "run", train=10**7)', re.compile("train: cycle [1-9]").search)
    assert "<progress" in seen["display_data"][0]["data"]["text/html"]
    assert seen["error"][0]["ename"] == "KeyboardInterrupt"
    cycles = summary(tmp_path / "run")["cycles"]
    assert seen["update_display_data"][-1]["data"]["text/plain"].startswith(
        f"Interrupted at cycle {cycles:,}"
    )
    seen = kernel(f'bbd.resume("run", DEVICE, cycles={cycles + 5})')
    assert f"stopped at cycle {cycles + 5:,}" in seen["execute_result"][0]["data"]["text/html"]

    cell = 'bbd.sweep(DEVICE, "sweep", seeds=[1], train=10**7{})'
    seen = kernel(cell.format(""), lambda text: "up to cycle" in text and not text.endswith(" 0"))
    assert seen["error"][0]["ename"] == "KeyboardInterrupt"
    stopped = summary(tmp_path / "sweep/seed=1")
    assert stopped["status"] == "interrupted"
    seen = kernel(cell.format(f", cycles={stopped['cycles'] + 5}"))
    assert "1 unfinished" in seen["execute_result"][0]["data"]["text/html"]
    assert bbd.load_run(tmp_path / "sweep/seed=1").cycles == stopped["cycles"] + 5
