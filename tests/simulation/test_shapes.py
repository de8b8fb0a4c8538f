import numpy as np
import pytest
from matplotlib.path import Path

import phantoms
from phantoms.drawing import Drawing
from phantoms.shapes import Ellipse, Polygon

PENTAGON = ((-0.6, -0.3), (0.2, -0.7), (0.7, 0.1), (0.3, 0.6), (-0.4, 0.5))


def squared_radius(points):
    turned = (points[..., 0] - 0.1 + 1j * (points[..., 1] + 0.2)) * np.exp(-1j * np.radians(25))
    return (turned.real / 0.7) ** 2 + (turned.imag / 0.4) ** 2


SHAPES = {
    "flat": (Ellipse(2, 0.7, 0.4, 0.1, -0.2, 25), lambda p: 2.0 * (squared_radius(p) < 1)),
    "smooth": (
        Ellipse(2, 0.7, 0.4, 0.1, -0.2, 25, smooth=True),
        lambda p: 2 * np.maximum(1 - squared_radius(p), 0),
    ),
    "polygon": (
        Polygon(2, PENTAGON),
        lambda p: 2.0 * Path(PENTAGON).contains_points(p.reshape(-1, 2)).reshape(p.shape[:-1]),
    ),
}


@pytest.mark.parametrize("kind", SHAPES)
def test_integrals_equal_quadrature_even_for_rays_that_end_inside(kind):
    shape, value_at = SHAPES[kind]
    ends = np.random.default_rng(0).uniform(-1, 1, (60, 2, 2))
    t = (np.arange(10_000)[:, None, None] + 0.5) / 10_000
    step = ends[:, 1] - ends[:, 0]
    expected = value_at(ends[:, 0] + t * step).mean(0) * np.hypot(*step.T)
    assert Drawing("", [shape]).integrals(ends.reshape(-1, 4)) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.parametrize("rows, columns", [(15, 15), (12, 20), (20, 12)])
def test_image_is_the_mean_over_each_pixel(kind, rows, columns):
    shape, value_at = SHAPES[kind]
    x, y = ((np.arange(n * 40) + 0.5 - n * 20) / 20 / min(rows, columns) for n in (columns, rows))
    samples = value_at(np.stack(np.meshgrid(x, -y), axis=-1))
    expected = samples.reshape(rows, 40, columns, 40).mean((1, 3))
    assert Drawing("", [shape]).image((rows, columns)) == pytest.approx(expected, abs=0.02)


def test_a_ray_along_a_shared_edge_counts_once():
    quarters = [Polygon.box(1, x, x + 0.5, y, y + 0.5) for x in (-0.5, 0) for y in (-0.5, 0)]
    rays = [(0, -1, 0, 1), (0, 1, 0, -1), (-1, 0, 1, 0), (1, 0, -1, 0), (1e-13, -1, -1e-13, 1)]
    assert Drawing("", quarters).integrals(rays) == pytest.approx(1)


def test_no_rays_and_rays_without_length():
    head = phantoms.get("shepp-logan")
    assert head.integrals(np.empty((0, 4))).shape == (0,)
    assert head.integrals([(0, 0, 0, 0)]) == 0


@pytest.mark.parametrize("segments", [[1, 2, 3, 4], [[1, 2, 3]], [[0, 0, np.nan, 1]]])
def test_bad_segments_are_refused(segments):
    with pytest.raises(ValueError, match="segments must"):
        phantoms.get("smooth").integrals(segments)


@pytest.mark.parametrize("size", [0, 2.5, (4, 4, 4), (4, -1), "8"])
def test_bad_sizes_are_refused(size):
    with pytest.raises(ValueError, match="size must"):
        phantoms.get("smooth").image(size)
