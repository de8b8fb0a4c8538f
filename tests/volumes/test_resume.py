import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from stacks import (
    cancelled_at,
    is_alive,
    kept,
    noisy_stack,
    recon_process,
    stack_file,
    volume_in,
    wait_until,
)

from recon_app.formats.checkpoint import Checkpoint
from recon_app.reconstruction import provenance
from recon_app.volumes.job import Job

HERE = Path(__file__).parent
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")


@pytest.fixture
def stopped(recon, tmp_path):
    """Run a command up to its third kept slice."""

    def run(*arguments):
        with cancelled_at(3):
            assert "Kept 3 slices; add --resume" in recon(*arguments, status=130).stderr
        assert not (tmp_path / "out.h5").exists()
        return arguments

    return run


@pytest.fixture
def run(tmp_path):
    return (*stack_file(tmp_path), "--cycles", 3, "-o", "out.h5")


@posix
def test_a_run_survives_a_kill_at_any_operation_and_a_full_disk(recon, tmp_path, monkeypatch):
    run = (*stack_file(tmp_path, 3), "--cycles", "2", "--workers", "1", "-o", "out.h5")
    command = [sys.executable, HERE / "mishaps.py", *map(str, run)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    statuses = {name: int(status) for name, status in map(str.split, lines)}
    assert list(statuses.values()).count(-signal.SIGKILL) > 20
    assert statuses["full-4000"] == statuses["full-12000"] == 2
    expected, resumed = volume_in("out.h5"), set()
    for name in statuses:
        monkeypatch.chdir(tmp_path / name)
        if name.startswith("full"):
            assert Path("log").read_text().endswith("add --resume to go on.\n")
        if Path("out.h5").exists():
            np.testing.assert_array_equal(volume_in("out.h5"), expected)
        resumed.add(json.loads(recon(*run, "--resume", "--json").stdout)["resumed"])
        np.testing.assert_array_equal(volume_in("out.h5"), expected)
        assert {path.name for path in Path().iterdir()} == {"log", "out.h5", "stack.npy"}
    assert resumed == {0, 1, 2, 3}


@posix
def test_ctrl_c_and_then_a_kill_from_outside_lose_nothing(recon, tmp_path):
    run = (*stack_file(tmp_path, 40), "--cycles", 20, "--until", "limit", "--workers", 2)
    run += "--across", "off"
    with recon_process(*run, "-o", "out.h5") as child:
        wait_until(lambda: len(kept(tmp_path)) >= 2, child)
        child.send_signal(signal.SIGINT)
        assert "add --resume to go on" in child.communicate()[1]
        assert child.returncode == 130
    before = len(kept(tmp_path))
    with recon_process(*run, "-o", "out.h5", "--resume") as child:
        wait_until(lambda: len(kept(tmp_path)) >= before + 2, child)
        workers = psutil.Process(child.pid).children()
        child.kill()
        child.communicate()  # returns once the workers have let go of the pipes too
    wait_until(lambda: not any(map(is_alive, workers)))
    assert not Path("out.h5").exists()
    recon(*run, "-o", "out.h5", "--resume")
    recon(*run, "-o", "straight.h5")
    np.testing.assert_array_equal(volume_in("out.h5"), volume_in("straight.h5"))


def test_resuming_does_only_what_is_left_or_damaged(recon, run, stopped, tmp_path, monkeypatch):
    run = (*run, "--across", "off")
    stopped(*run)
    damaged = bytearray((path := tmp_path / "out.h5.partial/result.h5").read_bytes())
    damaged[json.loads(path.with_name("run.json").read_text())["offset"] + 4 * 32 * 48] ^= 1
    path.write_bytes(damaged)
    calls, original = [], Job.begin
    monkeypatch.setattr(Job, "begin", lambda *given: calls.append(1) or original(*given))
    said = recon(*run, "--resume", "--workers", 1, "--memory", "1GB").stderr
    assert said.count("Resuming with 2 of the 7 slices already done.") == 1
    assert len(calls) == 5
    recon(*run, "-o", "straight.h5")
    np.testing.assert_array_equal(volume_in("out.h5"), volume_in("straight.h5"))


def test_another_recipe_or_input_is_refused_by_name(recon, run, stopped, tmp_path):
    stopped(*run)
    said = recon(*run, "--resume", "--cycles", 4, "--max", 1, status=2).stderr
    assert "--cycles was 3 and is now 4" in said
    assert "--max was not given and is now 1.0" in said
    stack = noisy_stack()
    stack[40, 6, 16] += 0.01
    np.save("stack.npy", stack)
    assert "the input stack.npy has changed" in recon(*run, "--resume", status=2).stderr
    np.save("stack.npy", noisy_stack())
    assert json.loads(recon(*run, "--resume", "--json").stdout)["resumed"] == 3


def test_a_changed_angle_list_is_refused(recon, run, stopped):
    np.savetxt("angles.txt", np.arange(90) * 2.0)
    run = stopped(*run, "--angles", "angles.txt")
    np.savetxt("angles.txt", np.arange(90) * 2.0 + 1)
    assert "angles.txt has changed" in recon(*run, "--resume", status=2).stderr


def test_a_huge_input_is_known_by_its_date(recon, run, stopped, monkeypatch):
    monkeypatch.setattr(provenance, "READ_IN_FULL", 1000)
    monkeypatch.setattr(provenance, "BLOCK", 1000)
    stopped(*run)
    date = Path("stack.npy").stat().st_mtime
    os.utime("stack.npy", (date + 60, date + 60))
    assert "stack.npy has changed" in recon(*run, "--resume", status=2).stderr
    os.utime("stack.npy", (date, date))
    recon(*run, "--resume")


def test_the_same_run_may_be_spelt_differently(recon, run, stopped, tmp_path, monkeypatch):
    stopped(*run)
    monkeypatch.chdir(tmp_path.parent)
    elsewhere = ("run", tmp_path / "stack.npy", *run[2:], "-o", tmp_path / "out.h5")
    assert json.loads(recon(*elsewhere, "--resume", "--json").stdout)["resumed"] == 3


def test_a_run_without_resume_leaves_kept_slices_alone(recon, run, stopped, tmp_path):
    stopped(*run)
    assert "holds 3 slices of an unfinished run; add --resume" in recon(*run, status=2).stderr
    assert len(kept(tmp_path)) == 3


@posix
def test_two_runs_cannot_share_an_output(recon, run):
    with Checkpoint(Path("out.h5")).held():
        assert "Another run is writing" in recon(*run, "--resume", status=2).stderr


@pytest.mark.parametrize("is_stack", [True, False])
def test_resuming_with_nothing_begun_or_nothing_left(recon, run, is_stack):
    if not is_stack:
        np.save("stack.npy", noisy_stack()[:, 0])
    first = recon(*run, "--resume", "--json")
    assert "started afresh" in first.stderr
    date = Path("out.h5").stat().st_mtime_ns
    again = recon(*run, "--resume", "--json")
    assert "already finished" in again.stderr
    assert json.loads(again.stdout)["outside"] == json.loads(first.stdout)["outside"]
    assert (
        "is finished and --cycles was 3" in recon(*run, "--resume", "--cycles", 5, status=2).stderr
    )
    np.save("stack.npy", 2 * np.load("stack.npy"))
    assert "stack.npy has changed" in recon(*run, "--resume", status=2).stderr
    assert Path("out.h5").stat().st_mtime_ns == date


def test_only_an_hdf5_output_can_be_resumed(recon, run):
    assert "ends in .h5" in recon(*run, "-o", "out.tif", "--resume", status=2).stderr


def test_a_later_format_is_refused_and_left_as_it_is(recon, run):
    Path("out.h5.partial").mkdir()
    header = Path("out.h5.partial/run.json")
    header.write_text('{"format": "recon checkpoint", "format_version": 3}')
    assert "later release" in recon(*run, "--resume", status=2).stderr
    assert header.exists()


def test_a_checkpoint_of_version_1_is_resumed(recon, tmp_path):
    shutil.copytree(HERE / "version_1", tmp_path, dirs_exist_ok=True)
    first = np.load("out.h5.partial/000000.npz")["image"]
    result = recon("run", "--recipe", "recipe.toml", "-o", "out.h5", "--resume", "--json")
    assert json.loads(result.stdout)["resumed"] == 1
    volume = volume_in("out.h5")
    np.testing.assert_array_equal(volume[0], first)
    assert volume[1].sum() == pytest.approx(2 * first.sum(), rel=0.05)
    np.testing.assert_allclose(volume, np.load("finished.npy"), atol=1e-4 * volume.max())


@pytest.mark.parametrize("method", ["sequential", "fbp"])
def test_a_checkpoint_from_before_gridding_gets_slices_that_match(recon, tmp_path, method):
    shutil.copytree(HERE / "version_1_gridless", tmp_path, dirs_exist_ok=True)
    scan = "stack.npy", "--angles", "0:180", "--input-kind", "line-integrals"
    recon("run", *scan, "--method", method, "-o", f"{method}.h5", "--resume")
    volume, finished = volume_in(f"{method}.h5"), np.load(f"{method}.npy")
    np.testing.assert_array_equal(volume[0], finished[0])
    assert np.linalg.norm(volume - finished) < 0.005 * np.linalg.norm(finished)


def test_an_older_run_can_be_resumed_again_and_again(recon, tmp_path):
    shutil.copytree(HERE / "version_1_gridless", tmp_path, dirs_exist_ok=True)
    scan = "stack.npy", "--angles", "0:180", "--input-kind", "line-integrals"
    words = "run", *scan, "--method", "fbp", "-o", "fbp.h5", "--resume"
    with cancelled_at(1):
        recon(*words, status=130)
    assert "Not used by FBP" not in recon(*words).stderr
    assert "already finished" in recon(*words).stderr
