import csv
import json
from pathlib import Path

import numpy as np
import pytest
from bubbles import rod, saved
from PIL import Image

from recon_app import batch, open_scan, reconstruct
from recon_app.formats.recipe_file import load_recipe

ANGLES = np.arange(40) * 4.5
FBP = "--method", "fbp"


def scan(name, **how):
    return saved(name, rod(ANGLES, **how), ANGLES)


def states(result):
    return {row["name"]: row["state"] for row in json.loads(result.stdout)["scans"]}


@pytest.mark.parametrize("ending", [".h5", ".npy"])
def test_it_goes_on_past_a_bad_scan_and_skips_what_is_done(recon, ending):
    Path("=b.npz").write_text("no scan")
    words = (
        "batch",
        scan("a.v1.npz"),
        "=b.npz",
        scan("c.npz"),
        "-o",
        "out/{name}" + ending,
        "--json",
    )
    first = recon(*words, *FBP, status=1)
    assert states(first) == {"a.v1": "done", "=b": "failed", "c": "done"}
    scan("=b.npz"), scan("c.npz", seed=1)
    assert states(recon(*words, *FBP)) == {"a.v1": "skipped", "=b": "done", "c": "done"}
    rows = list(csv.DictReader(Path("out/verdicts.csv").read_text().splitlines()))
    assert [(x["name"], x["fit"]) for x in rows] == [(x, "good") for x in ("a.v1", "'=b", "c")]
    assert np.asarray(Image.open("out/previews.png").convert("L")).std() > 50
    assert set(states(recon(*words, *FBP, "--filter=hann")).values()) == {"done"}


def test_a_frozen_recipe_treats_samples_alike_until_the_axis_is_freed(recon):
    flags = "-o", "a.h5", "--save-recipe", "alike.toml", "--freeze", "--json"
    first = json.loads(recon("run", scan("a.npz", rows=1), *flags).stdout)
    frozen = load_recipe(Path("alike.toml"))
    assert (frozen.steer, frozen.strength) == (first["prior"], first["strength"])
    scan("b.npz", rows=1, center=18.5, noise=0.03)
    words = "batch", "b.npz", "--recipe", "alike.toml", "-o", "{name}.h5", "--json"
    (held,) = json.loads(recon(*words).stdout)["scans"]
    (freed,) = json.loads(recon(*words, "--center", "auto").stdout)["scans"]
    assert (held["center"], held["suspects"][0]) == (first["center"], "axis")
    assert freed["center"] == pytest.approx(18.5, abs=0.2)
    assert held["strength"] == freed["strength"] == first["strength"]
    assert "--save-recipe" in recon("run", "a.npz", "-o", "a.h5", "--freeze", status=2).stderr


def test_a_batch_can_freeze_its_first_scan(recon):
    scan("a.npz"), scan("b.npz", center=20.25)
    settings = {"method": "fbp", "bits": 8, "freeze": True, "save_recipe": "out/alike.toml"}
    for state in ("done", "skipped"):
        first, second = batch("*.npz", "out/{name}/", **settings)
        assert (second["state"], second["center"]) == (state, first["center"])
    assert load_recipe(Path("out/b")).range == load_recipe(Path("out/alike.toml")).range != "auto"


def test_what_recon_run_has_made_is_done_and_a_result_is_no_input(recon):
    recon("run", scan("a.npz"), *FBP, "-o", "a-volume.h5")
    result = recon("batch", "a.npz", "a-volume.h5", *FBP, "-o", "{name}-volume.h5", "--json")
    assert states(result) == {"a": "skipped"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.npz b.npz -o out/all.h5", "put {name}"),
        ("a.npz b.npz -o out/{name}.h5 --report report.pdf", "put {name}"),
        ("a.npz old/a.npz -o out/{name}.h5", "same name"),
        ("a.npz b.npy -o {name}.npy", "would be replaced"),
        ("a.npz -o out/{name}.h5 --bits 8", "hold the scale"),
        ("a.npz -o out/{name}.jpeg", "must end in"),
    ],
)
def test_what_would_go_wrong_for_all_is_refused_at_once(recon, words, message):
    assert message in recon("batch", *words.split(), status=2).stderr
    assert not any(Path().iterdir())


@pytest.mark.parametrize("mirror", [False, True])
def test_an_axis_that_leans_is_frozen_with_its_slope(recon, mirror):
    rows = [rod(ANGLES, rows=1, center=19 + 0.2 * row, seed=row) for row in range(8)]
    first = reconstruct(open_scan(np.hstack(rows), angles=ANGLES, mirror=mirror), method="fbp")
    first.save_recipe("alike.toml", freeze=True)
    frozen = load_recipe(Path("alike.toml"))
    assert (frozen.center, frozen.center_slope) == pytest.approx((19.7, 0.2), abs=0.05)
    again = reconstruct(open_scan(np.hstack(rows), recipe="alike.toml"))
    assert again.image == pytest.approx(first.image, abs=1e-4)
