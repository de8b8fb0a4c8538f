"""Kernels run whatever state their cache is in."""

import os
import subprocess
import sys

import pytest

MODULE = """
from recon_app.base.compiled import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), len(double.stats.cache_hits))
"""


def said(folder, **variables):
    environment = {name: x for name, x in os.environ.items() if "CACHE" not in name} | variables
    command = [sys.executable, str(folder / "module.py")]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    return done.stdout.strip() + done.stderr


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_truncated_cache_is_compiled_again_and_replaced(tmp_path, ending):
    (tmp_path / "module.py").write_text(MODULE)
    said(tmp_path)
    (file,) = tmp_path.glob(f"__pycache__/*.{ending}")
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    assert [said(tmp_path), said(tmp_path)] == ["42 0", "42 1"]


def test_nowhere_to_keep_the_cache(tmp_path):
    (tmp_path / "module.py").write_text(MODULE)
    (tmp_path / "__pycache__").touch()
    assert said(tmp_path, HOME=str(tmp_path / "module.py" / "home")) == "42 0"


def test_machine_code_with_a_hole_in_it_is_compiled_again(tmp_path):
    (tmp_path / "module.py").write_text(MODULE)
    said(tmp_path)
    (file,) = tmp_path.glob("__pycache__/*.nbc")
    content = bytearray(file.read_bytes())
    content[200:1200] = bytes(1000)
    file.write_bytes(content)
    assert [said(tmp_path), said(tmp_path)] == ["42 0", "42 1"]


def test_machine_code_for_other_types_is_compiled_again(tmp_path):
    """As when two processes compile at once, and the index of one names the file of the other."""
    (tmp_path / "module.py").write_text(MODULE.replace("double(21)", "double(21), double(0.25)"))
    said(tmp_path)
    whole, fraction = sorted(tmp_path.glob("__pycache__/*.nbc"))
    fraction.write_bytes(whole.read_bytes())
    assert [said(tmp_path), said(tmp_path)] == ["42 0.5 1", "42 0.5 2"]
