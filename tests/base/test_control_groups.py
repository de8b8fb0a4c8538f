"""Limits are read from mock trees, laid out as Slurm and containers lay them out."""

import math

import pytest

from recon_app.base import control_groups, memory, threads

SLURM_2 = "0::/slurm/job_7/step_0/task_0"
SLURM_1 = "9:memory:/slurm/job_7/step_0\n4:cpu,cpuacct:/slurm/job_7/step_0\n1:name=systemd:/other"


@pytest.fixture
def tree(tmp_path, monkeypatch):
    def write(membership, files):
        for name, text in (files | {"membership": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(control_groups, "MOUNT", tmp_path)
    monkeypatch.setattr(control_groups, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(threads, "_cpu_quota", control_groups.cpu_quota)
    return write


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (SLURM_2, {"slurm/job_7/memory.max": 10**6, "slurm/job_7/step_0/memory.max": "max"}),
        (SLURM_2, {"slurm/memory.max": 10**6, "slurm/job_7/memory.max": 10**7}),
        (SLURM_2, {"slurm/job_7/memory.high": 10**6, "slurm/job_8/memory.max": 10}),
        (
            SLURM_1,
            {
                "memory/slurm/job_7/memory.limit_in_bytes": 10**6,
                "memory/slurm/job_7/step_0/memory.limit_in_bytes": 9223372036854771712,
                "memory/other/memory.limit_in_bytes": 10,
            },
        ),
        ("5:memory:/docker/1f3a", {"memory/memory.limit_in_bytes": 10**6}),
    ],
)
def test_the_strictest_parent_limits_the_memory(tree, membership, files):
    tree(membership, files)
    assert memory.default_budget() == 700_000


@pytest.mark.parametrize(
    ("membership", "files", "quota", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 2.5, 3),
        (SLURM_2, {"slurm/cpu.max": "50000 100000", "slurm/job_7/cpu.max": "max 100000"}, 0.5, 1),
        (SLURM_1, {"cpu/slurm/cpu.cfs_quota_us": 800, "cpu/slurm/cpu.cfs_period_us": 100}, 8, 8),
        (SLURM_1, {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100}, math.inf, 64),
        ("nonsense", {"cpu.max": ""}, math.inf, 64),
    ],
)
def test_a_quota_limits_the_cores(tree, monkeypatch, membership, files, quota, cores):
    tree(membership, files)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(64), raising=False)
    assert (control_groups.cpu_quota(), threads.cores()) == (quota, cores)
