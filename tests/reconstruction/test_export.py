from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse
from slices import reconstructor

from recon_app import InputError
from recon_app.formats.system_parts import read_system
from recon_app.reconstruction.export import save_system

SCANS = [
    {},
    {"geometry": "fan", "model": "line", "size": (12, 20)},
    {"geometry": "crosshole", "phantom": "seismic"},
]


@pytest.mark.parametrize("name", ["system.npz", "system.mtx"])
@pytest.mark.parametrize("settings", SCANS)
def test_the_rows_are_the_rays_in_the_scans_order(tmp_path, name, settings):
    snapshot = reconstructor(cycles=2, tolerance=0.25, max=2, **settings).run()
    written = save_system(tmp_path / name, snapshot)
    assert sorted(written) == sorted(tmp_path.iterdir())
    A = (sparse.load_npz if name.endswith(".npz") else io.mmread)(tmp_path / name)
    np.testing.assert_allclose(A @ snapshot.x, snapshot.projection.ravel(), atol=1e-4)

    system = read_system(tmp_path / name, {}).arguments
    measured, used = snapshot.problem.scan.sinogram.ravel(), np.isfinite(system["upper"])
    assert used.mean() > 0.8
    np.testing.assert_allclose(system["upper"][used], measured[used] + 0.25, atol=1e-6)
    np.testing.assert_allclose(system["lower"][used], measured[used] - 0.25, atol=1e-6)
    assert [set(bound) for bound in system["bounds"]] == [{0}, {2}]


@pytest.mark.parametrize("name", ["system.npz", "system.mtx"])
def test_solve_reads_it_back(recon, name):
    snapshot = reconstructor(cycles=1, tolerance="10%").run()
    save_system(Path(name), snapshot)
    recon("solve", name, "-o", "x.npy")
    x, problem = np.load("x.npy").astype(np.float32), snapshot.problem
    projection = replace(snapshot, x=x).projection
    assert x.min() >= 0 and abs(problem.bands.outside(projection)).max() < 1e-4


def test_what_cannot_fit_is_refused_with_both_numbers(tmp_path):
    with pytest.raises(InputError, match=r"needs about [\d.]+ kB of memory, but only 1 kB"):
        save_system(tmp_path / "system.npz", reconstructor(cycles=1).run(), memory=1000)
    assert not list(tmp_path.iterdir())


def test_version_1_stays_readable():
    system = read_system(Path(__file__).with_name("system-version-1.npz"), {})
    assert system.arguments["A"].toarray().tolist() == [[1, 1], [0, 2]]
    assert system.arguments["lower"].tolist() == [1, -np.inf]
    assert system.arguments["upper"].tolist() == [2, 1]
    assert [bound.tolist() for bound in system.arguments["bounds"]] == [[0, 0], [1, np.inf]]
    assert not system.notes
