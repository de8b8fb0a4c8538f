import numpy as np
import pytest
import trimesh
from balls import BODY, PORES, ball_volume, casting, saved

from recon_app.analysis import surface
from recon_app.base.errors import InputError


@pytest.fixture(autouse=True)
def thin_slabs(monkeypatch):
    monkeypatch.setattr(surface, "SLAB_VOXELS", 1)


def test_the_surface_encloses_the_material_and_lines_each_pore(tmp_path):
    mesh = trimesh.load(saved(tmp_path / "a.stl", casting(), slice_spacing=0.5))
    voxel, radii = np.array([0.25, 0.25, 0.5]), np.array(PORES)[:, 3]
    true = (ball_volume(BODY[3]) - ball_volume(radii).sum()) * voxel.prod()
    assert mesh.is_watertight and mesh.volume == pytest.approx(true, rel=0.01)
    _, *inner = sorted(mesh.split(), key=lambda part: -abs(part.volume))
    assert [part.volume < 0 for part in inner] == [True] * 3
    centres = [part.center_mass for part in inner]
    assert centres == pytest.approx(np.array(PORES)[:, 2::-1] * voxel, abs=0.05)


@pytest.mark.parametrize("levels", [2, 3, 1000])
def test_any_volume_gives_a_closed_surface(tmp_path, levels):
    noise = np.random.default_rng(0).integers(levels, size=(14, 12, 13)) / (levels - 1)
    mesh = trimesh.load(saved(tmp_path / "a.stl", noise, threshold=0.5))
    assert mesh.is_watertight and mesh.is_winding_consistent


def test_material_at_the_edge_is_capped_there(tmp_path):
    mesh = trimesh.load(saved(tmp_path / "a.stl", np.ones((4, 5, 6)), corner=(0, 0, 8)))
    assert mesh.is_watertight
    box = np.array([[7.5, -0.5, -0.5], [13.5, 4.5, 3.5]])
    assert mesh.bounds / 0.25 == pytest.approx(box, abs=1e-3)


def test_a_slice_has_no_surface(tmp_path):
    with pytest.raises(InputError, match="needs a volume"):
        saved(tmp_path / "a.stl", np.ones((5, 6)))
