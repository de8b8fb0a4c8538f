from pathlib import Path

import numpy as np
import pytest
import tifffile
from discs import scan_of

from recon_app.base.errors import InputError
from recon_app.formats.recipe_file import load_recipe, recipe_text, save_recipe, with_input_at
from recon_app.formats.writers.results import write_result
from recon_app.recipe.recipe import ADDED_BY_RELEASE, Recipe

# Written by the first release. They must open in every later one: never write them again.
VERSION_1 = Path(__file__).with_name("version_1")
RECIPE = Recipe(angles=(0, 22.5), size="3x4", center=1.25, unit="µm", tolerance="2sigma")


@pytest.mark.parametrize("name", ["recipe.toml", "result.tif", "result.h5"])
def test_version_1_recipes_open(name):
    recipe = load_recipe(VERSION_1 / name)
    assert (recipe.angles, recipe.center, recipe.size) == ("0:180", 3.25, (4, 6))
    assert (recipe.method, recipe.tolerance, recipe.cycles) == ("parallel", "2sigma", 7)


@pytest.mark.parametrize("name", ["scan.h5", "scan.npz"])
def test_version_1_scans_open(name):
    scan = scan_of(VERSION_1 / name)
    assert scan.sinogram.tolist() == [[0, 1, 2], [3, 4, 5]] and scan.truth.shape == (3, 3)
    assert scan.geometry.angles.tolist() == [0, 90] and scan.geometry.source_distance == 10


def test_a_recipe_comes_back_from_its_file_and_from_results(tmp_path):
    save_recipe(RECIPE, tmp_path / "a.toml")
    for name in ("a.tif", "a.h5"):
        about = {"pixel_size": 1, "unit": None, "recipe": recipe_text(RECIPE)}
        write_result(tmp_path / name, [np.ones((3, 4))], (3, 4), **about)
    assert [load_recipe(path) for path in tmp_path.iterdir()] == [RECIPE] * 3


def test_a_recipe_moves_with_its_data_and_replays_from_anywhere(tmp_path, monkeypatch):
    (tmp_path / "old").mkdir()
    monkeypatch.chdir(tmp_path / "old")
    for name in ("scan.npy", "list.txt", "flat_1.tif", "disc"):
        Path(name).touch()
    names = {"input": "scan.npy", "angles": "list.txt", "flats": "flat_*.tif"}
    save_recipe(Recipe(**names, darks="run/darks", support="disc"), Path("a.toml"))
    monkeypatch.chdir(tmp_path)
    Path("old").rename("new")
    moved = {name: str(Path("new", value)) for name, value in names.items()}
    assert load_recipe(Path("new/a.toml")) == Recipe(**moved, darks="run/darks", support="disc")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recipe_as_people_type_it(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('Pixel-Size = 2\r\n\r\nMETHOD = "FBP"\r\n'.encode(encoding))
    assert load_recipe(tmp_path / "a.toml") == Recipe(pixel_size=2, method="fbp")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 2", "version 2"),
        ("cycels = 3", "did you mean 'cycles'"),
        ("relaxation = 2.5", "relaxation must be"),
        ("size = ", "not a valid TOML"),
        ("", "no settings"),
    ],
)
def test_a_bad_recipe_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=rf"a\.toml.*{message}"):
        load_recipe(tmp_path / "a.toml")


def test_another_programs_tiff_holds_no_recipe(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.ones((4, 5)))
    with pytest.raises(InputError, match="holds no recipe"):
        load_recipe(tmp_path / "a.tif")


def test_a_typed_recipe_gets_todays_defaults_and_a_saved_one_its_own(tmp_path):
    (tmp_path / "a.toml").write_text('format_version = 1\nmethod = "fbp"\n')
    assert load_recipe(tmp_path / "a.toml") == Recipe(method="fbp")
    first = load_recipe(VERSION_1 / "recipe.toml")
    assert (first.outliers, first.across, first.header) == ("keep", "off", "basic")
    newest = ADDED_BY_RELEASE[-1]
    lines = [x for x in recipe_text(Recipe()).splitlines() if x.split()[0] not in newest]
    (tmp_path / "a.toml").write_text("\n".join(lines))
    assert load_recipe(tmp_path / "a.toml") == Recipe(**newest)


@pytest.mark.parametrize("name", [r"Users\me\scan.npy", r"data\new\test.npy", r"data\\b.npy"])
def test_a_windows_path(tmp_path, name):
    path = tmp_path.joinpath(*name.split("\\"))
    path.parent.mkdir(parents=True), path.touch()
    (tmp_path / "a.toml").write_text(f'input = "{name}"  # as Explorer copies it\n')
    assert Path(load_recipe(tmp_path / "a.toml").input) == path


@pytest.mark.parametrize("output", ["a.h5", "results/a.h5"])
def test_a_result_that_moved_with_its_scan_finds_it(tmp_path, output):
    names = {"input": "raw/scan.npy", "angles": "list.txt"}
    for name in (*names.values(), output):
        (tmp_path / "old" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "old" / name).touch()
    old, new = (
        Recipe(**{k: str(tmp_path / x / v) for k, v in names.items()}) for x in ("old", "new")
    )
    about = {"pixel_size": 1, "unit": None, "recipe": recipe_text(old)}
    write_result(tmp_path / "old" / output, [np.ones((3, 4))], (3, 4), **about)
    (tmp_path / "old").rename(tmp_path / "new")
    assert load_recipe(tmp_path / "new" / output) == new == with_input_at(old, new.input)
