"""Tables of rays under the headings that surveys have, and bounds for each cell."""

from pathlib import Path

import numpy as np
import pytest

from recon_app import InputError, open_scan, reconstruct, simulate


def opened(folder, header, *rows):
    (folder / "rays.csv").write_text("\n".join([header, *rows]))
    return open_scan(folder / "rays.csv")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("shot,rec,sx,sz,rx,rz,t_ms,err_ms", "1,1,0,10,5,30,7,0.5"),
        ("Xs,Xr,Zs,Zr,Time [ms],Error [s]", "0,5,10,30,7,0.0005"),
        ("x_s,z_s,x_r,z_r,tt (msec),unc,offset", "0,10,5,30,7,0.5,21"),
        ("tol,SourceX,Source depth,Receiver_X,receiver_depth,pick/ms", "0.5,0,10,5,30,7"),
        ("sx,sy,sz,gx,gy,gz,t_ms,tolerance", "0,4,10,5,4,30,7,0.5"),
    ],
)
def test_a_surveys_headings(tmp_path, header, row):
    scan = opened(tmp_path, header, row, row)
    assert scan.geometry.segments[0].tolist() == [0, 10, 5, 30]
    assert (scan.sinogram[0, 0], scan.tolerance[0, 0]) == pytest.approx((7, 0.5))
    assert (scan.geometry.depth_down, scan.geometry.time_unit) == (True, "ms")


def test_units_and_standard_deviations_are_taken_as_stated(tmp_path):
    scan = opened(tmp_path, "sx_km,sz_km,rx_km,rz_km,t_s,sigma_ms", "0,-1,5,-3,7,20")
    assert (scan.unit, scan.geometry.depth_down) == ("km", False)
    assert scan.sigma[0, 0] == pytest.approx(0.02)


def test_rays_that_leave_the_plane_are_warned_of(tmp_path):
    scan = opened(tmp_path, "sx,sy,sz,rx,ry,rz,t", "0,0,0,12,5,0,1", "0,0,0,12,5,40,2")
    assert any("leaving out y shortens rays by up to 7.7 %" in note for note in scan.notes)


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("shot,rec,a,b,c,d,t_ms,err_ms", "name those of rays x0, y0, x1, y1 and value"),
        ("shot,rec,sx,sz,rx,rz,t_p,t_q", "one column named value"),
        ("shot,rec,sx_m,sz_km,rx,rz,t,err", "one unit"),
        ("sx,src_x,n,sz,rx,rz,t,err", "has sx and src_x"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, header, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path, header, "1,1,0,10,5,30,7,0.5", "1,2,0,10,5,20,6,0.5")


def test_each_cell_keeps_to_its_own_bounds():
    scan = simulate("seismic", geometry="crosshole", size=12, views=8)
    low, high = np.full((2, 12, 12), np.nan)
    low[:2], high[-2:] = 2 * scan.truth.max(), 0.5 * scan.truth.min()
    image = reconstruct(scan, min=low, max=high, cycles=5).image
    assert image[:2].min() >= np.float32(low[0, 0]) and image[-2:].max() <= np.float32(high[-1, 0])
    with pytest.raises(InputError, match="above --max in 24 of the pixels"):
        reconstruct(scan, min=low, max=scan.truth.max())
    with pytest.raises(InputError, match="12 x 12 pixels"):
        reconstruct(scan, min=low[:3])


def test_a_table_of_bounds_goes_by_place_and_moves_with_its_recipe(recon):
    rows = [f"0,{a},10,{b},{np.hypot(10, a - b)}" for a in (100, 104, 108) for b in (100, 108)]
    Path("rays.csv").write_text("\n".join(["x0,z0,x1,z1,value", *rows]))
    Path("most.csv").write_text("x,z,value\n5,101,0.5\n5,107,nan\n")
    flags = "--pixel-size", 2, "--max", "most.csv", "--save-recipe", "r.toml"
    recon("run", "rays.csv", *flags, "-o", "a.npy")
    image = np.load("a.npy")  # its top row is at the greatest z
    assert image[2:].max() <= 0.5 < image[:2].max()
    recon("run", "--recipe", "r.toml", "-o", "b.npy")
    np.testing.assert_array_equal(np.load("b.npy"), image)
    refused = recon("run", "--recipe", "r.toml", "-o", "c.npy", "--history", "most.csv", status=2)
    assert "also an input" in refused.stderr
