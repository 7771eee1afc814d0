"""What only a real kernel shows: streaming, interrupts, and reruns beside other cells."""

import sys
import time
from pathlib import Path

import pytest
from jupyter_client.manager import KernelManager

from notebook_tools import MECHANISM_TYPE, program

PATIENCE = 60
SUM = program("base/partial_sum")
SETUP = f"""
import sys, threading
sys.path.append({str(Path(__file__).parents[1])!r})
from notebook_tools import Screen
%load_ext dpgen_lab
dashboards = get_ipython().magics_manager.registry["DPGenMagics"].cells.dashboards
"""
ENDLESS = "--search swarm --swarm-iterations 1000000 --swarm-patience 1000000"


class Kernel:
    def __init__(self, manager):
        self.manager, self.client = manager, manager.client()
        self.client.start_channels()
        self.client.wait_for_ready(PATIENCE)

    def until(self, wanted):
        seen = [self.client.get_iopub_msg(timeout=PATIENCE)]
        while not wanted(seen[-1]):
            seen.append(self.client.get_iopub_msg(timeout=PATIENCE))
        return seen

    def finish(self, request):
        return self.until(
            lambda message: (
                message["parent_header"].get("msg_id") == request
                and message["content"].get("execution_state") == "idle"
            )
        )

    def run(self, code):
        """What the code prints."""
        seen = self.finish(self.client.execute(code, stop_on_error=False))
        assert not [message["content"] for message in seen if message["msg_type"] == "error"]
        return "".join(m["content"]["text"] for m in seen if m["msg_type"] == "stream").strip()

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while self.run(f"print({condition})") != "True":
            assert time.monotonic() < deadline
            time.sleep(0.1)


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    home = tmp_path_factory.mktemp("kernel")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(home))
        manager = KernelManager(connection_file=str(home / "kernel.json"))
        manager.kernel_spec.argv[0] = sys.executable
        manager.start_kernel(cwd=home)
    kernel = Kernel(manager)
    try:
        kernel.run(SETUP)
        yield kernel
    finally:
        kernel.client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_run_all_finds_the_result_bound(kernel):
    kernel.client.execute(f"%%dpgen first\n{SUM}")
    assert kernel.run("print(first.status)") == "verified"


def test_progress_streams_and_an_interrupt_leaves_a_result(kernel):
    request = kernel.client.execute(f"%%dpgen slow {ENDLESS}\n{SUM}", stop_on_error=False)
    kernel.until(
        lambda m: m["msg_type"] == "comm_msg" and 'dpgen-active">Search' in str(m["content"])
    )
    kernel.manager.interrupt_kernel()
    seen = kernel.finish(request)
    (error,) = [message["content"] for message in seen if message["msg_type"] == "error"]
    assert len(error["traceback"]) == 1
    assert error["traceback"][0].startswith("Stopped. slow holds")
    assert kernel.run("print(slow.stopped)") == "stop"
    assert kernel.run(f"%%dpgen after\n{SUM}") == ""


def test_tuning_runs_beside_other_cells_and_a_change_cancels_it(kernel):
    kernel.run(f"%%dpgen m {ENDLESS.replace('swarm ', 'auto ', 1)}\n{SUM}")
    kernel.run("screen = Screen(dashboards['name m'].widget); tune = screen.tune()")
    kernel.run("tune['option-search'].value = 'swarm'")
    assert kernel.run("print('Searching' in screen.text, m.options.search)") == "True auto"

    kernel.run("screen['stop'].click()")
    kernel.wait_until("'keeps its earlier result' in screen.text")
    assert kernel.run("print(m.status, m.stopped)") == "verified None"

    kernel.run("tune['option-seed'].value = '1'")
    kernel.client.execute("tune['option-search'].value = 'auto'")
    seen = kernel.until(lambda message: message["msg_type"] == "update_display_data")
    assert MECHANISM_TYPE in seen[-1]["content"]["data"]
    assert kernel.run("print(m.status, m.options.seed, m.options.search)") == "verified 1 auto"
    assert kernel.run("print([run.number for run in dashboards['name m'].runs])") == "[1, 2, 4]"
    kernel.wait_until("not any(t.name.startswith('dpgen') for t in threading.enumerate())")


@pytest.mark.parametrize(
    "other_cell", ["", "import time; print('begun', flush=True); time.sleep(60)"]
)
def test_an_interrupt_ends_a_search_that_tuning_began(kernel, other_cell):
    kernel.run(f"%%dpgen m {ENDLESS.replace('swarm ', 'auto ', 1)}\n{SUM}")
    kernel.run("screen = Screen(dashboards['name m'].widget); tune = screen.tune()")
    kernel.run("tune['option-search'].value = 'swarm'")
    kernel.until(lambda message: "dpgen-strip" in str(message["content"]))
    if other_cell:
        request = kernel.client.execute(other_cell, stop_on_error=False)
        kernel.until(lambda message: message["msg_type"] == "stream")
    kernel.manager.interrupt_kernel()
    if other_cell:
        kernel.finish(request)
    kernel.wait_until("dashboards['name m'].shown.result is not None")
    assert (
        kernel.run("print(dashboards['name m'].shown.result.stopped, m.status)") == "stop verified"
    )


def test_the_kernel_completes_and_explains_both_languages(kernel):
    def ask(request, code):
        return request(code, reply=True, timeout=PATIENCE)["content"]

    kernel.run("%config Completer.use_jedi = False")  # which takes seconds to start
    assert ask(kernel.client.complete, "%%dpgen\nprecondition one_")["matches"] == ["one_differ"]
    assert "threading" in ask(kernel.client.complete, "threadi")["matches"]
    assert "Laplace" in ask(kernel.client.inspect, "%%dpgen\neta := Lap")["data"]["text/plain"]
    assert ask(kernel.client.inspect, "print")["found"]
