import numpy as np
import pytest
from discs import opened, saved, sinogram

from recon_app import ParallelBeam, reconstruct
from recon_app.figures.report import report_figure
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.scan.shift_table import shifts_of

BODY = [(1, 0.55, 0.1, -0.05), (1, 0.15, 0.3, 0.2), (-0.7, 0.12, -0.2, -0.1), (1, 0.15, -0.6, 0.3)]
HALF, FULL = np.arange(60) * 3.0, np.arange(90) * 4.0
FAN = {"angles": "0:360", "source_distance": 100, "detector_distance": 100}


def scanned(angles=HALF, noise=0.01, more=(), **options):
    values = sinogram(angles, discs=[*BODY, *more], **options)
    return values + np.random.default_rng(0).normal(0, noise, values.shape)


def summary_of(folder, values, **settings):
    scan = opened(saved(folder, values), **{"angles": "0:180"} | settings)
    return reconstruct(scan, workers=1).summary


@pytest.mark.parametrize("method", ["sequential", "fbp"])
@pytest.mark.parametrize(("noise", "step"), [(0.05, 1), (0.0005, 1), (0.01, 3)])
def test_a_clean_scan_is_good(tmp_path, method, noise, step):
    summary = summary_of(tmp_path, scanned(HALF[::step], noise), method=method)
    assert (summary["fit"], summary["suspects"], summary["cure"]) == ("good", [], None)
    assert summary["verdict"].startswith("The fit is good")


def test_fbp_is_not_held_against_a_short_arc_but_views_out_of_order_are(tmp_path):
    short = {"angles": "0:90", "method": "fbp"}
    summary = summary_of(tmp_path, scanned(HALF / 2), **short)
    assert (summary["fit"], summary["suspects"]) == ("good", [])
    assert "FBP needs more views" in summary["verdict"]
    shuffled = np.random.default_rng(0).permutation(scanned(HALF / 2))
    assert summary_of(tmp_path, shuffled, **short)["fit"] != "good"


MISTAKES = {
    "axis": (lambda: scanned(shift=1.5), {"center": 31.5}, "--center 33"),
    "angles": (lambda: scanned(FULL), {}, "--angles 0:360"),
    "direction": (lambda: scanned(-FULL, fan=100), FAN, "--reverse"),
    "input-kind": (lambda: 5e3 * np.exp(-scanned()), {"input_kind": "line-integrals"}, "counts"),
    "motion": (
        lambda: np.vstack([scanned([a], 0, shift=np.sin(a)) for a in HALF]),
        {"align": "off"},
        "--align on",
    ),
}


@pytest.mark.parametrize("suspect", MISTAKES)
def test_a_wrong_setting_is_named_and_its_cure_mends_it(tmp_path, suspect):
    make, settings, words = MISTAKES[suspect]
    summary = summary_of(tmp_path, values := make(), **settings)
    assert (summary["fit"], summary["suspects"][0]) == ("poor", suspect)
    assert summary["verdict"].startswith("The fit is poor") and words in summary["verdict"]
    assert summary_of(tmp_path, values, **settings | summary["cure"])["fit"] == "good"


def test_a_bubble_keeps_its_negative_value_or_the_verdict_says_why_not(tmp_path):
    scan = opened(saved(tmp_path, scanned(more=[(-2, 0.12, 0.3, -0.25)])), angles="0:180")
    free, bounded = reconstruct(scan), reconstruct(scan, min=0).summary
    assert free.image[39, 41] == pytest.approx(-1 / 32, rel=0.1) and free.summary["fit"] == "good"
    assert bounded["fit"] != "good" and bounded["cure"] == {"min": "none"}


def test_the_verdict_says_where_a_misfit_is():
    beam, keep = ParallelBeam(HALF, 64), {"stripes": "keep", "outliers": "keep"}
    values = scanned()
    values[:, 40] += np.random.default_rng(1).normal(0, 1, 60)
    summary = reconstruct(values, beam, **keep).summary
    assert summary["suspects"] == ["stripes"] and "bins 40 " in summary["verdict"]
    values = scanned()
    values[20, :32] += 1
    summary = reconstruct(values, beam, **keep).summary
    assert summary["suspects"] == ["outliers"] and "views at 60 degrees" in summary["verdict"]


def test_a_sigma_that_is_far_too_small_is_used_but_doubted():
    summary = reconstruct(scanned(noise=0.02), ParallelBeam(HALF, 64), sigma=0.002).summary
    assert summary["noise"] == pytest.approx(0.002)
    assert (summary["fit"], summary["suspects"]) == ("doubtful", ["noise"])


def test_a_volume_fits_as_well_as_its_worst_slice():
    stack = np.stack([scanned()] * 3, axis=1)
    stack[:, 2, 40] += np.random.default_rng(1).normal(0, 1, 60)
    summary = reconstruct(
        stack, ParallelBeam(HALF, 64), stripes="keep", outliers="keep", workers=1
    ).summary
    assert summary["fit"] != "good" and summary["suspects"] == ["stripes"]
    assert "That is row 2" in summary["verdict"]


def test_the_report_plots_the_shifts(tmp_path):
    scan = opened(saved(tmp_path, MISTAKES["motion"][0]()), angles="0:180")
    figure = report_figure(Reconstructor(scan, scan.recipe).run())
    (axes,) = (x for x in figure.axes if x.get_title() == "Where the sample lay")
    assert np.array_equal(axes.lines[0].get_ydata(), shifts_of(scan)["right"])
