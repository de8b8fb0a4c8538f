import numpy as np
import pytest
from discs import (
    FULL_TURN,
    HALF_TURN,
    error,
    image,
    opened,
    picture,
    said,
    saved,
    scan_of,
    sinogram,
    stack,
)
from skimage.transform import radon

from recon_app.base.errors import InputError

FAN = {"source_distance": 90, "detector_distance": 90}


@pytest.fixture
def file(tmp_path):
    return saved(tmp_path, sinogram())


def test_small_angles_without_a_unit_are_radians_unless_told(file):
    scan = scan_of(file, angles=np.radians(HALF_TURN))
    assert np.allclose(scan.geometry.angles, HALF_TURN) and said(scan, "radians")
    assert np.allclose(scan_of(file, angles=f"0:{np.pi}").geometry.angles, HALF_TURN)
    told = scan_of(file, angles=np.radians(HALF_TURN), angle_unit="degrees")
    assert told.geometry.angles.max() < 3.2


def test_a_range_leaves_its_stop_out_unless_asked(file):
    assert scan_of(file, angles="0:180").geometry.angles[-1] == 178
    assert scan_of(file, angles="-89:89", endpoint=True).geometry.angles[-1] == 89


def test_an_endpoint_that_cannot_apply_is_noted(file):
    assert said(scan_of(file, angles=HALF_TURN, endpoint=True), "--endpoint")
    assert not said(scan_of(file, angles="0:178", endpoint=True), "--endpoint")


@pytest.mark.parametrize(
    "angles",
    [
        HALF_TURN[::-1],
        np.random.default_rng(0).permutation(HALF_TURN),
        HALF_TURN - 360,
        HALF_TURN + 720,
    ],
    ids=["descending", "unsorted", "negative", "beyond"],
)
def test_the_order_and_turn_of_the_angles_do_not_matter(tmp_path, angles):
    usual = scan_of(saved(tmp_path, sinogram(shift=2.5)), angles=HALF_TURN)
    other = scan_of(saved(tmp_path, sinogram(angles, shift=2.5)), angles=angles)
    assert error(picture(other), picture(usual)) < 1e-4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "0 angles.*90 views"),
        ("angle\n", "0 angles.*90 views"),
        ("\n".join(map(str, range(89))), "89 angles.*90 views"),
        ("\n".join(["nan", *map(str, range(89))]), "1 of the 90 angles for the 90 views"),
    ],
    ids=["empty", "header only", "one too few", "NaN"],
)
def test_a_wrong_list_is_refused_with_both_counts(file, text, message):
    (list_file := file.with_name("list.txt")).write_text(text)
    with pytest.raises(InputError, match=message):
        opened(file, angles=list_file)


def test_missing_angles_name_the_flag_and_a_list_beside_the_scan_is_found(file):
    with pytest.raises(InputError, match="--angles"):
        opened(file)
    np.savetxt(beside := file.with_name("scan.angles.txt"), [0] * 3 + [*HALF_TURN] + [178] * 2)
    source = opened(file)
    assert beside in source.files and said(source, beside.name) and said(source, "5 repeats")
    assert np.array_equal(source.read([0])[0].geometry.angles, HALF_TURN)


def test_the_angles_tell_which_axis_holds_the_views(tmp_path):
    scan = scan_of(saved(tmp_path, sinogram().T), angles=HALF_TURN)
    assert np.array_equal(scan.sinogram, np.float32(sinogram())) and said(scan, "Transposed")
    square = scan_of(saved(tmp_path, sinogram(bins=90)), angles=HALF_TURN)
    assert np.array_equal(square.sinogram, np.float32(sinogram(bins=90))) and said(
        square, "(views, bins)"
    )


@pytest.mark.parametrize(("order", "layout"), [((1, 0, 2), "sinograms"), ((1, 2, 0), "bins-views")])
def test_stacks_in_other_orders(tmp_path, order, layout):
    file = saved(tmp_path, stack().transpose(order))
    assert np.array_equal(scan_of(file, 2, angles=HALF_TURN).sinogram, np.float32(stack()[:, 2]))
    assert np.array_equal(
        scan_of(file, 1, angles="0:180", layout=layout).sinogram, np.float32(stack()[:, 1])
    )


def blob(size):
    row, column = np.indices((size, size))
    return np.exp(-((row - 15) ** 2 + (column - 28) ** 2) / 18)


@pytest.mark.parametrize("circle", [True, False])
@pytest.mark.parametrize("size", [48, 49])
def test_skimage_layout_gives_back_the_same_pixels(tmp_path, size, circle):
    truth = np.where(blob(size) > 1e-4, blob(size), 0)
    file = saved(tmp_path, radon(truth, circle=circle))
    assert error(picture(scan_of(file, layout="skimage", size=size)), truth) < 0.05


@pytest.mark.parametrize(("size", "is_octave"), [(48, False), (49, False), (49, True)])
def test_matlab_layout_gives_back_the_same_pixels(tmp_path, size, is_octave):
    half_side = size / 2 if is_octave else size // 2
    middle, half = (size - 1) // 2, int(np.ceil(np.hypot(half_side, half_side))) + 1
    x, y, turn = 28 - middle, middle - 15, np.radians(np.arange(180))
    distance = np.arange(-half, half + 1)[:, None] - x * np.cos(turn) - y * np.sin(turn)
    file = saved(tmp_path, np.sqrt(18 * np.pi) * np.exp(-(distance**2) / 18))
    scan = scan_of(file, layout="matlab", size=size if size % 2 else None)
    assert error(picture(scan), blob(size)) < 0.05


def test_reverse_restores_a_fan_that_turns_the_other_way(tmp_path):
    file = saved(tmp_path, sinogram(-FULL_TURN, fan=90))
    wrong, right = (scan_of(file, angles="0:360", reverse=x, **FAN) for x in (False, True))
    assert said(wrong, "--reverse") and not said(right, "--reverse")
    assert error(picture(right), image()) < 0.08 < error(picture(wrong), image())


def test_half_a_fan_names_the_missing_flag(file):
    with pytest.raises(InputError, match="--detector-distance"):
        opened(file, angles="0:180", source_distance=100)


def test_views_can_be_chosen_and_left_out(file):
    scan = scan_of(file, angles="0:180", keep_views=":20:2", skip_views="4,10:15")
    kept = [0, 2, 6, 8, 16, 18]
    assert np.array_equal(scan.sinogram, np.float32(sinogram()[kept]))
    assert np.array_equal(scan.geometry.angles, HALF_TURN[kept])


@pytest.mark.parametrize(
    "settings", [{"slices": "5:9"}, {"keep_views": "90"}, {"skip_views": ":"}, {"binning": 65}]
)
def test_choosing_nothing_names_the_flag(file, settings):
    with pytest.raises(InputError, match="--" + next(iter(settings)).replace("_", "-")):
        opened(file, angles="0:180", **settings)
