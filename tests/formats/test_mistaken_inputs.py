"""Inputs that could be read as something else are understood or refused, never misread."""

import numpy as np
import pytest
import shapes
import tifffile

from recon_app import InputError, ParallelBeam, reconstruct, solve
from recon_app.api import open_scan
from recon_app.recipe.recipe import Recipe


def ray_table(tmp_path, header, row):
    (tmp_path / "rays.csv").write_text(f"{header}\n{row}\n{row}\n")
    return Recipe(input=tmp_path / "rays.csv")


@pytest.mark.parametrize("header", ["x0;y0;x1;y1;time", "src_x;src_z;rec_x;rec_z;time"])
def test_ray_columns_under_other_names(tmp_path, header):
    (scan,) = open_scan(recipe=ray_table(tmp_path, header, "0;1;5;3;7")).read([0])
    assert (scan.geometry.segments[0].tolist(), scan.sinogram[0, 0]) == ([0, 1, 5, 3], 7)


@pytest.mark.parametrize("header", ["ray;sx;sy;rx;ry", "left_x;right_x;left_z;right_z;time"])
def test_ray_columns_in_an_unknown_order_are_refused(tmp_path, header):
    with pytest.raises(InputError, match="name those of rays x0, y0"):
        open_scan(recipe=ray_table(tmp_path, header, "0;1;5;3;7"))


def test_the_folder_above_the_projections_is_not_a_scan(tmp_path):
    (tmp_path / "scan").mkdir()
    for name in ["dark.tif", "flat.tif", *(f"scan/p{n}.tif" for n in range(5))]:
        tifffile.imwrite(tmp_path / name, np.full((4, 8), 9 if name == "dark.tif" else 99, "u2"))
    with pytest.raises(InputError, match=r"only flats or darks.*scan"):
        open_scan(recipe=Recipe(input=tmp_path, angles="0:180"))
    with pytest.raises(InputError, match=r"8 angles.*5 views"):
        open_scan(recipe=Recipe(input=tmp_path / "scan", angles=list(range(8))))


def test_a_script_is_told_of_radians_and_of_settings_without_effect():
    beam = ParallelBeam(np.linspace(0, np.pi, 9), 16)
    with pytest.warns(UserWarning, match="radians"):
        result = reconstruct(shapes.disc_sinogram(beam, 5), beam, method="fbp", cycles=3)
    assert "Not used by FBP: --cycles." in result.summary["notes"]


def test_bounds_in_linprogs_style_are_refused():
    with pytest.raises(InputError, match="a pair for each unknown"):
        solve(np.eye(2), 1, bounds=[(0, 1), (2, 3)])
