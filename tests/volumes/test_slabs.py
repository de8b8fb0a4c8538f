"""Volumes that are solved in pieces, and the prior across the slices of a stack."""

import json
import threading

import numpy as np
import pytest
from scipy import ndimage
from stacks import CONE, IN_SLABS, cancelled_at, volume_in

from recon_app import open_scan, reconstruct, simulate
from recon_app.reconstruction import footprint
from recon_app.reconstruction.reconstructor import on_cycle

HEAD = {"size": 48, "views": 64, "photons": 3e4}
BEAMS = {"cone": {"cone": True, "source_distance": 200, "detector_distance": 400}, "stack": {}}


@pytest.fixture(scope="module", params=BEAMS)
def solved(request):
    scan = simulate("shepp-logan-3d", depth=48, **HEAD, **BEAMS[request.param])
    return scan, reconstruct(scan)


def test_slabs_leave_no_seam(solved):
    scan, whole = solved
    memory = 6_000_000 if scan.is_volumetric else 4_000_000
    pieces = reconstruct(scan, memory=memory)
    assert pieces.summary["slabs"] > whole.summary["slabs"]
    assert pieces.summary["memory"] <= memory
    differences = np.sqrt(np.mean((pieces.image - whole.image) ** 2, axis=(1, 2)))
    assert differences.max() < 0.002 * np.ptp(whole.image)


def test_selected_slices_are_those_of_the_whole(solved):
    scan, whole = solved
    some = reconstruct(scan, slices="12:17").image
    assert abs(some - whole.image[12:17]).max() < 0.005 * np.ptp(whole.image)


def test_rows_that_are_not_stored_give_the_same_volume(solved, monkeypatch):
    scan, whole = solved
    monkeypatch.setattr(footprint, "MOST_STORED", 0)
    lean = reconstruct(scan, workers=1)
    assert lean.summary["memory"] < whole.summary["memory"] or not scan.is_volumetric
    np.testing.assert_array_equal(lean.image, whole.image)


def test_slabs_side_by_side_share_the_memory_and_show_their_cycles():
    scan, memory, seen = simulate("smooth", size=32, views=400, depth=60), 30_000_000, []
    with on_cycle(lambda slab: seen.append((threading.current_thread().name, slab.problem.bytes))):
        reconstruct(scan, cycles=2, memory=memory, workers=2)
    workers = {name: size for name, size in seen if name.startswith("recon-worker")}
    assert len(workers) == 2 and sum(workers.values()) <= memory


def test_neighbouring_slices_help_each_other():
    scan = simulate("smooth", size=48, views=40, depth=8, photons=300)
    across, alone = (reconstruct(scan, across=x).summary for x in ("auto", "off"))
    assert "slabs" in across and "slabs" not in alone
    assert across["psnr"] > alone["psnr"] + 0.3


def test_unrelated_rows_are_solved_apart():
    scans = [simulate("grains", seed=seed, size=48, views=40) for seed in range(4)]
    stack = np.stack([scan.sinogram for scan in scans], axis=1)
    assert "slabs" not in reconstruct(stack, scans[0].geometry, cycles=2).summary


def test_a_slab_that_was_cut_short_is_resumed(recon):
    recon("simulate", *CONE, "-o", "s.h5")
    run = "run", "s.h5", *IN_SLABS, "--cycles", 5
    with cancelled_at(23):
        recon(*run, "-o", "out.h5", status=130)
    summary = json.loads(recon(*run, "-o", "out.h5", "--resume", "--json").stdout)
    assert summary["resumed"] == 23 and summary["slabs"] > 1
    recon(*run, "-o", "straight.h5")
    np.testing.assert_array_equal(volume_in("out.h5"), volume_in("straight.h5"))


def head_and_its_outline(**beam):
    """Its outline changes from slice to slice, so no slice's mask can stand for another's."""
    scan = simulate("shepp-logan-3d", size=32, views=48, depth=40, photons=1e5, **beam)
    return scan, ndimage.binary_dilation(scan.truth[...] > 0)


@pytest.mark.parametrize("beam", BEAMS)
def test_each_slice_of_a_slabs_halo_has_its_own_support(beam):
    scan, inside = head_and_its_outline(**BEAMS[beam])
    whole, pieces = (
        reconstruct(scan, support=inside, steer="tv", memory=x) for x in (None, "2200kB")
    )
    assert pieces.summary["slabs"] > whole.summary["slabs"]
    assert abs(pieces.image - whole.image).max() < 0.0002 * np.ptp(whole.image)


def test_some_slices_of_a_cone_take_a_start_and_a_support(tmp_path):
    scan, inside = head_and_its_outline(**BEAMS["cone"])
    scan.save(tmp_path / "cone.h5")
    some, chosen = open_scan(tmp_path / "cone.h5", slices="3:6,9"), [3, 4, 5, 9]
    free = reconstruct(some).image
    image = reconstruct(some, x0=free, support=inside[chosen]).image
    assert not image[~inside[chosen]].any()
    truth = scan.truth[chosen]
    assert np.linalg.norm(image - truth) < 1.05 * np.linalg.norm(free - truth)
