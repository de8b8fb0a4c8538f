"""A file is opened in a fork, but only by a process with one thread: so each test starts one."""

import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import psutil
import pytest
from stacks import is_alive, recon_process, stack_file, wait_until

from recon_app.forks import CAN_FORK

pytestmark = pytest.mark.skipif(not CAN_FORK, reason="needs fork")

# As sitecustomize.py, this is a disk that never answers.
STALL = """
import pathlib, signal, sys, time

def stall(event, arguments):
    if event == "open" and str(arguments[0]).endswith("stack.npy"):
        pathlib.Path("stalled").touch()
        time.sleep(600)

sys.addaudithook(stall)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
"""

PREAMBLE = """
import os, sys, threading
from recon_app.forks import in_fork
parent, pid = os.getpid(), lambda awaited: os.getpid()
"""


def said_by(script):
    command = [sys.executable, "-c", PREAMBLE + textwrap.dedent(script)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_the_task_runs_in_a_fork_unless_another_thread_is_alive():
    script = """
        print(in_fork(pid, lambda: print(os.getpid() == parent)) == parent)
        threading.Thread(target=threading.Event().wait, daemon=True).start()
        print(in_fork(pid, bool) == parent)
    """
    assert said_by(script).stdout.split() == ["True", "False", "True"]


@pytest.mark.parametrize("mishap", ["os.kill(os.getpid(), 9)", "1 / 0", "threading.Lock()"])
def test_the_parent_does_what_the_fork_could_not_answer(mishap):
    said = said_by(f"print(in_fork(lambda _: 'here' if pid(_) == parent else {mishap}, bool))")
    assert (said.stdout, said.stderr) == ("here\n", "")


def test_the_parent_does_the_task_where_the_system_refuses_a_fork():
    script = """
        def refuse():
            raise BlockingIOError
        os.fork = refuse
        print(in_fork(pid, bool) == parent)
    """
    assert said_by(script).stdout == "True\n"


def test_the_task_learns_when_its_result_is_awaited():
    script = """
        heard, tell = os.pipe()
        def task(awaited):
            at_first = awaited()
            os.write(tell, b".")
            while not awaited():
                pass
            return at_first
        print(in_fork(task, lambda: os.read(heard, 1)))
    """
    assert said_by(script).stdout == "False\n"


def test_the_fork_need_not_wait_for_the_slow_libraries():
    script = """
        import recon_app.cli.opening, recon_app.cli.outputs, recon_app.formats.checkpoint
        print({"scipy", "numba"} & set(sys.modules))
    """
    assert said_by(script).stdout == "set()\n"


def test_ctrl_c_inside_a_callback_of_the_compiler_is_not_lost(recon, tmp_path):
    script = f"""
        import ctypes, signal
        from recon_app import compiled
        from recon_app.cli.main import main
        signal.signal(signal.SIGINT, signal.default_int_handler)
        compiled.start_numba = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))
        main([*map(str, {stack_file(tmp_path)}), "--workers", "2", "-o", "out.npy"])
    """
    said = said_by(script)
    assert (said.returncode, said.stderr) == (130, "Interrupted.\n")


def test_the_result_is_that_of_one_process(recon, tmp_path):
    run = (*stack_file(tmp_path, 3), "--cycles", 2)
    recon(*run, "--workers", 1, "-o", "alone.npy")
    with recon_process(*run, "--workers", 2, "-o", "forked.npy") as child:
        child.communicate()
    assert Path("forked.npy").read_bytes() == Path("alone.npy").read_bytes()


def test_bad_input_gets_one_sentence(recon, tmp_path):
    stack_file(tmp_path)
    with recon_process("run", "stack.npy", "--workers", 2, "-o", "out.npy") as child:
        (line,) = child.communicate()[1].splitlines()
    assert "does not say at which angles" in line
    assert child.returncode == 2


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, -15)])
def test_a_stop_during_the_opening_leaves_no_process(recon, tmp_path, monkeypatch, stop, status):
    Path("sitecustomize.py").write_text(STALL)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), os.pathsep)
    with recon_process(*stack_file(tmp_path), "--workers", 2, "-o", "out.npy") as child:
        wait_until(Path("stalled").exists, child)
        parent = psutil.Process(child.pid)
        wait_until(lambda: parent.status() == psutil.STATUS_SLEEPING, child)
        (fork,) = parent.children()
        child.send_signal(stop)
        assert "Traceback" not in child.communicate()[1]
    assert child.returncode == status
    wait_until(lambda: not is_alive(fork))
