from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image
from scipy import io, sparse
from slices import reconstructor

from recon_app import InputError
from recon_app.figures.report import report_figure, save_report

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def words_of(figure):
    return " ".join(" ".join(text.get_text() for text in figure.texts).split())


def test_the_page_shows_the_image_the_scan_the_verdict_and_the_settings():
    snapshot = reconstructor(cycles=3, smoothing=2.5).run()
    figure = report_figure(snapshot)
    panels = {axes.get_title(): axes for axes in figure.axes}
    np.testing.assert_array_equal(panels["Image"].images[0].get_array(), snapshot.image)
    sinogram = snapshot.problem.scan.sinogram
    np.testing.assert_array_equal(panels["Sinogram"].images[0].get_array(), sinogram)
    violations = panels["Violations"].images[0].get_array()
    np.testing.assert_array_equal(np.sign(violations), np.sign(snapshot.outside))
    assert list(panels["Convergence"].lines[0].get_xdata()) == [1, 2, 3]
    assert snapshot.summary()["verdict"] in words_of(figure)
    assert "smoothing: 2.5" in words_of(figure)


def test_letters_that_the_font_lacks_are_not_drawn_as_boxes(tmp_path):
    np.save(scan := tmp_path / "試料_é.npy", np.ones((12, 16)))
    save_report(
        tmp_path / "page.pdf", reconstructor(input=scan, angles="0:180", method="fbp").run()
    )
    assert b"LastResort" not in (tmp_path / "page.pdf").read_bytes()


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "fbp"},
        {"geometry": "crosshole", "phantom": "seismic", "cycles": 1},
        {"views": 1, "tolerance": 1000, "steer": "none"},
    ],
)
def test_unusual_runs_are_drawn_on_any_thread(tmp_path, settings):
    with ThreadPoolExecutor() as pool:
        pool.submit(save_report, tmp_path / "page.png", reconstructor(**settings).run()).result()
    assert np.asarray(Image.open(tmp_path / "page.png").convert("L")).std() > 10


def test_a_given_matrix_stopped_before_its_first_cycle(tmp_path):
    A = sparse.random(30, 16, 0.4, random_state=0, format="csc")
    io.savemat(tmp_path / "$a_$.mat", {"A": A, "b": A @ np.ones(16)})
    snapshot = reconstructor(input=tmp_path / "$a_$.mat", size=None).stop()
    save_report(tmp_path / "page.pdf", snapshot)
    assert (tmp_path / "page.pdf").read_bytes().startswith(b"%PDF")
    with pytest.raises(InputError, match="must end in"):
        save_report(tmp_path / "page.doc", snapshot)


def test_a_binned_scan_reports_its_axis_in_the_detectors_bins(tmp_path):
    np.save(tmp_path / "scan.npy", np.tile(np.hanning(32), (20, 1)))
    settings = {"angles": "0:180", "center": 16.25, "binning": 2, "cycles": 1}
    snapshot = reconstructor(input=tmp_path / "scan.npy", **settings).run()
    assert "center: 16.25" in words_of(report_figure(snapshot))


def test_a_section_has_its_depth_downwards_its_velocity_and_its_coverage(tmp_path):
    rows = [f"0,{z},8,{z},4" for z in (10.5, 11, 15.5)] + ["0,10,0.5,16,3"]
    (tmp_path / "rays.csv").write_text("\n".join(["sx,sz,rx,rz,t_ms", *rows]))
    snapshot = reconstructor(input=tmp_path / "rays.csv", size=None, pixel_size=2, cycles=2).run()
    panels = {axes.get_title(): axes for axes in report_figure(snapshot).axes}
    counts, velocity = (panels[name].images[0].get_array() for name in ("Coverage", "Velocity"))
    assert counts.filled(0).tolist() == [[2, 1, 1, 1], [1, 0, 0, 0], [3, 2, 2, 2]]
    np.testing.assert_array_equal(velocity.mask, counts.mask)
    np.testing.assert_allclose(velocity, 1 / snapshot.image, rtol=1e-6)
    for name in ("Slowness", "Velocity", "Coverage", "Measured rays", "Violations"):
        assert panels[name].yaxis_inverted()
