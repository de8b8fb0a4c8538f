import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import phantoms
from recon_app.api import open_scan
from recon_app.recipe.recipe import Recipe
from recon_app.simulation.simulating import simulated_scan

SMALL = ("--size", 24, "--views", 20)


def recipe_of(command):
    """The recipe in a `recon run INPUT FLAGS -o OUT` line."""
    words = shlex.split(command.replace("--curved", "--curved true"))[2:-2]
    flags = zip(words[1::2], words[2::2], strict=True)
    return Recipe(input=words[0], **{flag[2:].replace("-", "_"): value for flag, value in flags})


@pytest.mark.parametrize(
    "name, flags",
    [
        *((f"a scan{ending}", "") for ending in (".npy", ".npz", ".h5", ".tif", ".csv")),
        ("fan.npy", "--source-distance 9 --curved --pixel-size 0.25 --unit mm --center 11"),
        ("fan.h5", "--geometry fan --phantom seismic --pitch 0.3 --photons 10"),
        ("wide.tif", "--phantom seismic --arc 3.3 --reverse"),
        ("stack.npy", "--phantom shepp-logan-3d --depth 20 --slices 9:12"),
        ("stack.h5", "--depth 1"),
        ("holes.csv", "--geometry crosshole --phantom seismic --noise uniform --unit km"),
        ("holes.npz", "--geometry crosshole --bins 7"),
    ],
)
def test_the_printed_command_reads_back_what_was_simulated(recon, name, flags):
    arguments = "simulate", *SMALL, *flags.split(), "-o", name, "--truth", "truth.npy", "--json"
    summary = json.loads(recon(*arguments).stdout)
    line = f"recon run - --size 24 --views 20 {flags} -o -".replace("--reverse", "--reverse true")
    settings = recipe_of(line).changed() | {"input": None}
    simulated = simulated_scan(Recipe(**settings))
    recipe = recipe_of(summary["command"])
    source = open_scan(recipe=recipe)
    assert (source.slices, source.is_stack) == (simulated.slices, simulated.is_stack)
    (made,), (read,) = (each.read([each.slices - 1]) for each in (simulated, source))
    radius = made.grid.radius
    assert read.sinogram.ravel() == pytest.approx(made.sinogram.ravel(), abs=1e-5)
    assert read.geometry.ray_segments(radius) == pytest.approx(
        made.geometry.ray_segments(radius), abs=1e-6
    )
    grid = read.grid or read.geometry.image_grid(recipe.size, recipe.pixel_size)
    assert np.hstack(list(vars(grid).values())) == pytest.approx([24, 24, made.grid.pixel, 0, 0, 0])
    assert read.unit == made.unit
    assert np.load("truth.npy").reshape(-1, 24, 24)[-1] == pytest.approx(made.truth)


def test_a_bare_array_opens_without_any_flag(recon):
    assert "recon run scan.npy" in recon("simulate", *SMALL, "--arc", 100, "-o", "scan.npy").stdout
    (scan,) = open_scan(recipe=Recipe(input="scan.npy")).read([0])
    assert scan.geometry.angles == pytest.approx(np.arange(20) * 5)


def test_a_list_of_angles_is_followed_and_never_changed(recon):
    Path("scan.angles.txt").write_text("0\n10\n45\n")
    arguments = "simulate", "--size", 8, "--angles", "scan.angles.txt", "-o", "scan.npy"
    recon(*arguments)
    assert np.load("scan.npy").shape == (3, 8)
    assert "also an input" in recon(*arguments, "--reverse", status=2).stderr
    assert Path("scan.angles.txt").read_text() == "0\n10\n45\n"


def test_the_list_names_every_phantom(recon):
    lines = recon("simulate", "--list").stdout.splitlines()
    assert [line.split()[0] for line in lines] == phantoms.names()
    assert list(json.loads(recon("simulate", "--list", "--json").stdout)) == phantoms.names()


@pytest.mark.parametrize(
    "flags, words",
    [
        ("", "with -o"),
        ("-o scan.jpg", "must end in"),
        ("-o nowhere/scan.h5", "does not exist"),
        ("-o scan.npy --truth ./scan.npy", "cannot both"),
        ("-o scan.npy --truth truth.txt", "must end in"),
        ("-o scan.npy --geometry crosshole", "cannot hold the rays"),
        ("-o scan.csv --depth 2", "one slice only"),
        ("-o picture.npy --phantom picture.npy", "also an input"),
        ("-o scan.h5 --views 0", "views must be"),
    ],
)
def test_a_refusal_writes_nothing(recon, flags, words):
    np.save("picture.npy", np.ones((4, 4)))
    assert words in recon("simulate", *SMALL, *flags.split(), status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["picture.npy"]


def test_a_scan_too_large_for_the_disk_is_refused(recon, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: type("Usage", (), {"free": 10**6}))
    refusal = recon("simulate", *SMALL, "--depth", 9000, "-o", "scan.h5", status=2).stderr
    assert "lower --depth" in refusal


@pytest.mark.parametrize("outputs", [("-o", "first.tif"), ("-o", "b.h5", "--truth", "first.tif")])
def test_the_result_that_gives_the_recipe_is_not_replaced(recon, outputs):
    recon("simulate", *SMALL, "-o", "a.h5", "--truth", "first.tif")
    assert "also an input" in recon("simulate", "--recipe", "first.tif", *outputs, status=2).stderr
