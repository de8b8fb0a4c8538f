"""The command as a process of its own, while it opens a scan."""

import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import psutil
import pytest
from stacks import recon_process, stack_file, wait_until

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


def said_by(script):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_ctrl_c_inside_a_callback_of_the_compiler_is_not_lost(recon, tmp_path):
    script = f"""
        import ctypes, signal
        from recon_app.volumes import volume
        from recon_app.cli.main import main
        signal.signal(signal.SIGINT, signal.default_int_handler)
        callback = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))
        choose = volume.choose_settings
        volume.choose_settings = lambda *given, **more: callback() or choose(*given, **more)
        main([*map(str, {stack_file(tmp_path)}), "--workers", "2", "-o", "out.npy"])
    """
    said = said_by(script)
    assert (said.returncode, said.stderr.splitlines()[-1]) == (130, "Interrupted.")


def test_the_result_is_that_of_one_process(recon, tmp_path):
    run = (*stack_file(tmp_path, 3), "--cycles", 2)
    recon(*run, "--workers", 1, "-o", "alone.npy")
    with recon_process(*run, "--workers", 2, "-o", "shared.npy") as child:
        child.communicate()
    assert Path("shared.npy").read_bytes() == Path("alone.npy").read_bytes()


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
        assert not parent.children()
        child.send_signal(stop)
        assert "Traceback" not in child.communicate()[1]
    assert child.returncode == status
