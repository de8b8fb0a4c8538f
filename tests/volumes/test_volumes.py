import json
import multiprocessing
import shutil
import threading
from dataclasses import replace
from types import SimpleNamespace

import discs
import numpy as np
import pytest
import tifffile
from stacks import noisy_stack, save, stack_file, volume_in

from recon_app import FanBeam, InputError, ParallelBeam, iterate_reconstruct, reconstruct
from recon_app.base.errors import Cancelled
from recon_app.base.threads import ThreadPool
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.scan.measured import MeasuredSource
from recon_app.scan.opening import array_scan
from recon_app.volumes.shared_settings import SharedSettings, choose_settings
from recon_app.volumes.workers import Threads

BEAM = ParallelBeam(discs.HALF_TURN, 32)


def test_a_stack_gives_the_volume_that_was_scanned():
    result = reconstruct(noisy_stack(), BEAM)
    truth = discs.image(32, 32) * np.linspace(0.5, 1, 7)[:, None, None]
    assert result.image.shape == (7, 32, 32)
    assert result.image.dtype == np.float32
    for image, expected in zip(result.image, truth, strict=True):
        assert np.linalg.norm(image - expected) < 0.1 * np.linalg.norm(expected)
        assert image.sum() == pytest.approx(expected.sum(), rel=0.02)
    assert {row["slice"] for row in result.history} == set(range(7))
    assert result.cycles == max(row["cycle"] for row in result.history)
    assert sum(result.summary["statuses"].values()) == 7


def test_each_slice_is_its_sinogram_with_the_shared_settings():
    stack = noisy_stack(3)
    result = reconstruct(stack, BEAM, across="off")
    for row, image in enumerate(result.image):
        alone = reconstruct(stack[:, row], BEAM, **result.summary["settled"])
        np.testing.assert_allclose(image, alone.image, atol=1e-6)


def test_a_stack_of_one_row_is_still_a_volume():
    assert reconstruct(noisy_stack(1), BEAM, cycles=2).image.shape == (1, 32, 32)


@pytest.mark.parametrize("beam", [BEAM, FanBeam(discs.HALF_TURN, 32, 90, 120)])
def test_seven_slices_are_the_same_on_any_number_of_workers(beam):
    one, *others = (reconstruct(noisy_stack(), beam, workers=n, cycles=6).image for n in (1, 2, 3))
    for other in others:
        np.testing.assert_array_equal(other, one)


def test_the_command_gives_the_same_on_any_number_of_workers(recon, tmp_path):
    for workers in (1, 2, 3):
        recon(*stack_file(tmp_path), "--workers", workers, "-o", f"{workers}.npy")
    assert len({path.read_bytes() for path in tmp_path.glob("?.npy")}) == 1
    assert not multiprocessing.active_children()


def test_a_slice_is_the_same_whichever_others_are_selected():
    whole = reconstruct(noisy_stack(), BEAM, workers=1, across="off").image
    part = reconstruct(noisy_stack(), BEAM, workers=4, slices="5:7", across="off").image
    np.testing.assert_array_equal(part, whole[5:])


def test_a_simulated_slice_is_the_same_whichever_others_are_selected(recon):
    scan = ("run", "--phantom", "shepp-logan-3d", "--size", 32, "--views", 30, "--depth", 5)
    scan += ("--across", "off")
    summary = json.loads(recon(*scan, "-o", "all.npy", "--json").stdout)
    recon(*scan, "--slices", 1, "-o", "one.npy")
    np.testing.assert_array_equal(np.load("one.npy"), np.load("all.npy")[1:2])
    assert summary["psnr"] > 20


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("filled", [range(2, 12), range(37, 39)])
def test_settings_are_chosen_on_the_object_and_not_on_air(filled, noise):
    stack = np.random.default_rng(0).normal(0, noise, (90, 40, 32))
    stack[:, filled] += discs.sinogram(bins=32)[:, None]
    recipe = Recipe(cycles=2)
    assert (
        choose_settings(array_scan(stack, BEAM, recipe), recipe, ThreadPool(1), None).row in filled
    )


@pytest.mark.parametrize(
    "settings", [{}, {"cycles": 2}, {"segment": True}, {"single_material": True}]
)
def test_the_settled_choices_are_those_of_a_whole_run(settings):
    recipe = Recipe(across="off", **settings)
    source = array_scan(noisy_stack(3), BEAM, recipe)
    shared = choose_settings(source, recipe, ThreadPool(1), None)
    whole = Reconstructor(*source.read([shared.row]), recipe, ThreadPool(1))
    whole.run()
    assert replace(shared.applied_to(recipe), matrix="auto") == whole.chosen_recipe()


def test_an_empty_stack_gives_an_empty_volume():
    assert not reconstruct(np.zeros((90, 3, 32)), BEAM).image.any()


def test_iterating_over_a_stack_fills_the_volume_slice_by_slice():
    steps = [
        (step.status == "running", int(np.isfinite(step.image).all(axis=(1, 2)).sum()))
        for step in iterate_reconstruct(noisy_stack(3), BEAM, cycles=2)
    ]
    assert steps == [(True, 1), (True, 2), (False, 3)]


def test_leaving_the_iteration_leaves_no_worker():
    steps = iterate_reconstruct(noisy_stack(), BEAM, workers=2)
    next(steps)
    del steps
    assert not [x for x in threading.enumerate() if x.name.startswith("recon-worker")]


def test_reading_runs_only_a_bounded_way_ahead_of_writing(tmp_path, monkeypatch):
    recipe, read, leads, scans = Recipe(method="fbp"), [], [], MeasuredSource.read
    source = array_scan(noisy_stack(200, bins=8), ParallelBeam(discs.HALF_TURN, 8), recipe)
    monkeypatch.setattr(MeasuredSource, "read", lambda self, x: read.extend(x) or scans(self, x))

    def progress(done, total):
        if done == 0:
            read.clear()
        leads.append(len(read) - done)

    save(source, recipe, tmp_path / "out.npy", Resources(workers=2), progress=progress)
    assert sorted(read) == list(range(200))
    assert len(leads) == 201
    assert max(leads) <= 60


def test_memory_limits_the_slices_at_a_time():
    large = SharedSettings(0, {}, 10**9, 3 * 10**6, 4 * 10**6)
    each = large.piece_bytes(1, 2)
    assert Threads(8, 64 * 10**9).count(each, 100) == 8
    assert Threads(8, 64 * 10**9).count(each, 2) == 2
    assert Threads(8, 29 * 10**8).count(each, 100) == 2


@pytest.mark.parametrize("name", ["out.tif", "out.npy"])
def test_a_cancelled_volume_leaves_the_earlier_file(tmp_path, name):
    path, recipe, seen = tmp_path / name, Recipe(), []
    path.write_bytes(b"earlier")
    with pytest.raises(Cancelled):
        save(
            array_scan(noisy_stack(), BEAM, recipe),
            recipe,
            path,
            progress=lambda done, total: seen.append(done),
            cancelled=lambda: 2 in seen,
        )
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"earlier"


def test_every_format_holds_the_same_volume(recon, tmp_path):
    run = (*stack_file(tmp_path), "--cycles", 3, "--pitch", 0.5, "--slices", "::2")
    for name in ("out.npy", "out.tif", "out.h5"):
        recon(*run, "-o", name)
    np.testing.assert_array_equal(tifffile.imread("out.tif"), np.load("out.npy"))
    np.testing.assert_array_equal(volume_in("out.h5"), np.load("out.npy"))
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.imagej_metadata["spacing"] == 1.0
    assert len(list(tmp_path.iterdir())) == 4


def test_a_volume_too_large_for_the_disk_or_the_memory_is_refused(recon, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=20_000))
    run = (*stack_file(tmp_path), "--cycles", 1)
    for name in ("out.npy", "out.h5"):
        recon(*run, "--slices", ":4", "-o", name)
        assert "28.7 kB of disk space, but 20 kB" in recon(*run, "-o", name, status=2).stderr
    with pytest.raises(InputError, match="The volume needs about"):
        reconstruct(noisy_stack(400), BEAM, cycles=1, memory="1.5MB")


def test_notes_of_single_slices_are_gathered(recon, tmp_path):
    run, stack = stack_file(tmp_path), noisy_stack()
    for row in (2, 3, 5):
        stack[:row, row, 9] = np.nan
    np.save("stack.npy", stack)
    said = recon(*run, "--cycles", 1, "-o", "out.npy").stderr
    assert said.count("dead rays") == 1
    assert "Row 2 (and likewise 2 more): 2 dead rays" in said


def test_the_tooth_gives_two_matching_slices(recon, data):
    result = recon("run", data / "tooth/tooth.h5", "--size", 128, "-o", "tooth.h5", "--json")
    first, second = volume_in("tooth.h5")
    assert json.loads(result.stdout)["center"] == pytest.approx(295.9, abs=0.5)
    assert np.corrcoef(first.ravel(), second.ravel())[0, 1] > 0.98
