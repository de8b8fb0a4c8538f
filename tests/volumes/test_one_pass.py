"""From the file to the volume, each chunk is decoded once and each slice is solved once."""

import itertools
import json
from collections import Counter

import discs
import h5py
import numpy as np
import pytest
from stacks import cancelled_at, noisy_stack, stack_file, volume_in

from recon_app import ParallelBeam, open_scan, reconstruct
from recon_app.formats.raw_scan import Frames
from recon_app.formats.readers.hdf5_datasets import Dataset
from recon_app.projection.fbp import FilteredBackProjection
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.volumes import job

ROWS = 40


def counts_file(path, **storage):
    counts = np.random.default_rng(0).poisson(discs.counts(discs.stack(ROWS, bins=48), dark=50))
    with h5py.File(path, "w") as file:
        file.create_dataset("exchange/data", data=counts.astype(np.uint16), **storage)
        file["exchange/data_white"] = np.full((3, ROWS, 48), 20_050, np.uint16)
        file["exchange/data_dark"] = np.full((1, ROWS, 48), 50, np.uint16)
        file["exchange/theta"] = discs.HALF_TURN
    return path


def counted(monkeypatch, owner, name, key):
    """How often a method is called, by the keys that `key` makes of its arguments."""
    counts, original = Counter(), getattr(owner, name)

    def counting(*given):
        counts.update(key(*given))
        return original(*given)

    monkeypatch.setattr(owner, name, counting)
    return counts


@pytest.mark.parametrize("chunks", [(1, ROWS, 48), (16, 8, 24), (90, 4, 48)])
@pytest.mark.parametrize("flags", [("--method", "fbp", "--memory", "1MB"), ("--cycles", 1)])
def test_each_compressed_chunk_is_decoded_once(recon, monkeypatch, chunks, flags):
    def touched(dataset, index):
        if dataset.name != "exchange/data" or not dataset.chunks:
            return []
        places = zip(dataset.shape, index, chunks, strict=True)
        return itertools.product(*(np.unique(np.arange(n)[x] // size) for n, x, size in places))

    decoded = counted(monkeypatch, Dataset, "__getitem__", touched)
    recon("run", counts_file("packed.h5", chunks=chunks, compression="gzip"), *flags, "-o", "a.h5")
    assert set(decoded.values()) == {1}
    assert len(decoded) == np.prod(np.ceil(np.divide((90, ROWS, 48), chunks)))
    recon("run", counts_file("plain.h5"), *flags, "-o", "b.h5")
    np.testing.assert_array_equal(volume_in("a.h5"), volume_in("b.h5"))


@pytest.mark.parametrize("seed", range(8))
def test_a_copy_gives_any_rows_of_any_frames_in_any_layout(tmp_path, seed):
    random = np.random.default_rng(seed)
    values, chunks = random.integers(9999, size=(11, 13, 7)), tuple(random.integers(2, 8, 3))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", data=values, chunks=chunks, compression="gzip")
    order, turn = random.permutation(3), 90 * int(random.integers(4))
    stack = Dataset(tmp_path / "a.h5", "a", values.shape, values.dtype, chunks=chunks)
    frames = Frames(stack).transposed(*order).turned(turn).decoded_once()
    expected = np.rot90(values.transpose(order), turn // 90, (1, 2))
    for _ in range(6):
        views, rows = (np.unique(random.integers(n, size=4)) for n in expected.shape[:2])
        assert np.array_equal(frames.pick(views).read(rows.tolist()), expected[views][:, rows])


def test_fbp_makes_each_slice_once_and_needs_no_solver(recon, monkeypatch):
    def full_size(_, projections, *rest):
        return ["slice"] * projections.shape[1] * (projections.shape[::2] == (90, 48))

    made = counted(monkeypatch, FilteredBackProjection, "__call__", full_size)
    monkeypatch.setattr(Reconstructor, "__init__", None)
    fbp = "--method", "fbp", "--shading", "keep"  # whose trial image would be as large as these
    recon("run", counts_file("scan.h5"), *fbp, "-o", "out.h5", "--gif", "out.gif")
    assert made["slice"] == ROWS


@pytest.mark.parametrize(("across", "pilots"), [("on", 0), ("off", 1)])
def test_figures_show_the_run_that_made_the_volume(recon, tmp_path, monkeypatch, across, pilots):
    solved = counted(monkeypatch, Reconstructor, "__init__", lambda _, scan, *rest: [scan.slices])
    figures = "--gif", "a.gif", "--history", "a.csv", "--save-system", "a.npz"
    run = *stack_file(tmp_path), "--across", across, "--cycles", 6, "--json"
    summary = json.loads(recon(*run, "-o", "out.h5", *figures).stdout)
    assert sum(slices * times for slices, times in solved.items()) == 7 + pilots
    assert len(np.genfromtxt("a.csv", delimiter=",", names=True)) == summary["cycles"]
    assert summary["settled"]["strength"] == summary["strength"]


@pytest.mark.parametrize("settings", [{"method": "fbp"}, {"cycles": 12}], ids=["fbp", "default"])
def test_a_bad_row_that_no_sample_holds_spoils_the_verdict(monkeypatch, settings):
    monkeypatch.setattr(job, "JUDGED_RAYS", 0)
    stack, beam = noisy_stack(ROWS), ParallelBeam(discs.HALF_TURN, 32)
    settings = settings | {"align": "off"}  # this object looks alike at every height
    clean = reconstruct(stack, beam, **settings)
    row = min(set(range(1, ROWS)) - {*clean.scan.plan.sample, 6, 20, 33})
    stack[40:65, row] *= 0.6
    summary = (result := reconstruct(stack, beam, **settings)).summary
    assert row not in result.scan.plan.sample
    assert clean.summary["fit"] == "good" != summary["fit"]
    assert "that were judged" in summary["verdict"] and f"row {row}," in summary["verdict"]


def test_the_plan_lists_the_corrections_in_their_order(tmp_path):
    plan = str(open_scan(counts_file(tmp_path / "scan.h5")).plan)
    assert "Axis      bin 23.5\n" in plan
    assert plan.endswith("flats, darks and the logarithm, then zingers, then stripes")


def test_an_older_checkpoint_of_fbp_goes_on_ray_by_ray(recon, tmp_path):
    run = *stack_file(tmp_path), "--method", "fbp", "-o", "out.h5"
    with cancelled_at(2):
        recon(*run, status=130)
    begun = json.loads((path := tmp_path / "out.h5.partial/run.json").read_text())
    del begun["settlement"]["gridding"]
    path.write_text(json.dumps(begun))
    recon(*run, "--resume")
    last = open_scan("stack.npy", angles="0:180", center=15.5).read([6])[0]
    np.testing.assert_array_equal(volume_in("out.h5")[6], discs.picture(last))


def test_a_checkpoint_of_another_version_of_hdf5_is_finished(recon, tmp_path):
    run = *stack_file(tmp_path), "--method", "fbp", "-o"
    with cancelled_at(2):
        recon(*run, "out.h5", status=130)
    begun = json.loads((path := tmp_path / "out.h5.partial/run.json").read_text())
    path.write_text(json.dumps(begun | {"offset": begun["offset"] + 8}))
    path.with_name("result.h5").write_bytes(bytes(8) + path.with_name("result.h5").read_bytes())
    assert json.loads(recon(*run, "out.h5", "--resume", "--json").stdout)["resumed"] == 2
    recon(*run, "straight.h5")
    np.testing.assert_array_equal(volume_in("out.h5"), volume_in("straight.h5"))
