"""A first look shows the volume that the full run gives, from a share of the file."""

import json

import discs
import h5py
import numpy as np
import pytest
from PIL import Image
from stacks import noisy_stack

from recon_app import ParallelBeam, previewing, reconstruct, simulate
from recon_app.formats.readers.hdf5_datasets import Dataset
from recon_app.scan import coarse


@pytest.fixture(autouse=True)
def small_scans_count_as_large(monkeypatch):
    monkeypatch.setattr(coarse, "ACROSS", 24)
    monkeypatch.setattr(previewing, "RAYS", 1)
    monkeypatch.setattr(previewing, "FEWEST_VIEWS", 30)


@pytest.mark.parametrize("cone", [False, True])
def test_a_first_look_is_the_binned_volume(cone):
    scan = simulate("shepp-logan-3d", size=48, depth=48, views=90, cone=cone, photons=1e6)
    look = reconstruct(scan, preview=True)
    binned = np.asarray(scan.truth).reshape(24, 2, 24, 2, 24, 2).mean((1, 3, 5))
    assert np.corrcoef(look.image.ravel(), binned.ravel())[0, 1] > 0.9
    assert look.image.mean() == pytest.approx(binned.mean(), rel=0.05)
    assert look.summary["pixel_size"] == 2 * scan.grid.pixel


def test_a_single_sinogram_gives_one_slice():
    sinogram = noisy_stack(1, bins=48)[:, 0]
    look = reconstruct(sinogram, ParallelBeam(discs.HALF_TURN, 48), preview=True)
    assert look.image.shape == (1, 24, 24)


@pytest.mark.parametrize("storage", [{}, {"chunks": (1, 48, 48), "compression": "gzip"}])
def test_a_preview_reads_a_share_of_the_file(recon, monkeypatch, storage):
    with h5py.File("scan.h5", "w") as file:
        file.create_dataset("exchange/data", data=noisy_stack(48, bins=48), **storage)
        file["exchange/theta"] = discs.HALF_TURN
    frames, read = set(), Dataset.__getitem__

    def noting(dataset, index):
        if dataset.name == "exchange/data":
            frames.update(np.arange(90)[index[0]].tolist())
        return read(dataset, index)

    monkeypatch.setattr(Dataset, "__getitem__", noting)
    summary = json.loads(recon("run", "scan.h5", "--preview", "-o", "look.png", "--json").stdout)
    assert "Used 30 of the 90 views." in summary["notes"]
    assert not storage or len(frames) <= 33
    assert summary["fit"] == "good" and "bin 23.5" in summary["plan"]["Axis"]
    needs = summary["needs"]
    assert (needs["disk"], needs["temporary"] > 0) == (4 * 48**3, bool(storage))
    assert Image.open("look.png").width == 1200


def test_a_preview_is_a_picture(recon):
    assert ".png" in recon("run", "--preview", "-o", "look.h5", status=2).output
