"""One object with edges, a slope, faint spots and texture, under each prior."""

from functools import cache

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

import phantoms
from recon_app.base.arrays import Array
from recon_app.base.threads import ThreadPool
from recon_app.geometry.parallel import ParallelBeam
from recon_app.plots import style
from recon_app.scan.scan import Scan
from recon_app.teaching.scans import Runs
from recon_app.teaching.scene import Scene, panel

SIZE, VIEWS, FINER = 96, 90, 3  # the object has so many pixels across each of the image's
DEPTH = 2.0  # the attenuation along the thickest ray
SIDE, GROUND = 0.56, 0.5  # of each square, and the value around them
SQUARES = {"edges": (-0.32, 0.32), "slope": (0.32, 0.32), "spots": (-0.32, -0.32)}
SQUARES |= {"texture": (0.32, -0.32)}
PRIORS = {"No prior": "none", "TV": "tv", "TGV": "tgv", "Learned": "learned"}
GREYS = {"vmin": 0.25, "vmax": 0.85}


def _square(name: str, size: int) -> tuple[Array, Array, Array]:
    """x and y from its middle, and its pixels."""
    places = (2 * np.arange(size) + 1) / size - 1
    x, y = np.broadcast_arrays(places - SQUARES[name][0], -places[:, None] - SQUARES[name][1])
    return x, y, np.maximum(abs(x), abs(y)) < SIDE / 2


@cache
def _object() -> phantoms.Phantom:
    size = FINER * SIZE
    places = np.linspace(-1, 1, size)
    values = GROUND * (np.hypot(places, places[:, None]) < 0.95)
    x, y, _ = _square("edges", size)
    values += 0.25 * (np.maximum(abs(x), abs(y)) < 0.23) - 0.4 * (np.hypot(x, y) < 0.12)
    x, y, inside = _square("slope", size)
    values += inside * 0.33 * np.cos(np.pi * x / SIDE) * np.cos(np.pi * y / SIDE)
    x, y, inside = _square("spots", size)
    values += inside * 0.06 * (np.hypot((x + 0.09) % 0.18 - 0.09, (y + 0.09) % 0.18 - 0.09) < 0.04)
    grain = gaussian_filter(np.random.default_rng(0).normal(size=values.shape), 1.1 * FINER)
    values += _square("texture", size)[2] * 0.06 * grain / grain.std()
    return phantoms.from_picture(values)


def _scan(photons: int) -> Scan:
    beam = ParallelBeam(np.arange(VIEWS) * 180 / VIEWS, SIZE, pitch=2 / SIZE)
    exact = _object().integrals(beam.ray_segments(2)).reshape(beam.shape)
    scale = DEPTH / exact.max()
    sigma = np.exp(scale * exact / 2) / np.sqrt(photons) / scale
    return Scan(np.random.default_rng(0).normal(exact, sigma), beam, sigma=sigma)


class Priors(Scene):
    def __init__(self, pool: ThreadPool, photons: int, smoothing: float) -> None:
        runs, self.truth = Runs(_scan(photons), pool), _object().image(SIZE)
        self.images = {
            name: runs.images(steer=steer, smoothing=smoothing)[-1]
            for name, steer in PRIORS.items()
        }
        self.errors = {
            part: {name: self._error(image, part) for name, image in self.images.items()}
            for part in SQUARES
        }
        best = (f"{min(x, key=x.__getitem__)} for the {part}" for part, x in self.errors.items())
        self.findings = (
            f"Nearest the truth: {', '.join(best)}. The curves run along the dotted line, through "
            "the slope and the texture."
        )

    def draw(self, figure: Figure, frame: int | None) -> None:
        side, column = 2.0, round(SIZE * (1 + SQUARES["slope"][0]) / 2)
        rows = slice(SIZE // 6, -SIZE // 6)
        for place, (name, image) in enumerate({"Object": self.truth, **self.images}.items()):
            left = 0.3 + 2.15 * place
            axes = panel(figure, left, 3.5, side, side)
            style.show_image(axes, image, name, **GREYS)
            if not place:
                axes.axvline(column, color=style.SKY, linestyle=":")
            axes = panel(figure, left, 2.05, side, 1.3)
            axes.plot(self.truth[rows, column], color=style.GREY, linewidth=1)
            axes.plot(image[rows, column] if place else [], color=style.BLUE, linewidth=1.5)
            axes.set(ylim=(0.3, 0.9))
            axes.set_axis_off()
            for line, (part, errors) in enumerate(self.errors.items()):
                words = f"{errors[name]:.1f} %" if place else f"error in the {part}"
                weight = "bold" if errors.get(name) == min(errors.values()) else "normal"
                height = -0.2 - 0.23 * line
                axes.text(0.5, height, words, ha="center", weight=weight, transform=axes.transAxes)

    def _error(self, image: Array, part: str) -> float:
        """The root mean square, in percent of the ground's value."""
        misses = (image - self.truth)[_square(part, SIZE)[2]]
        return float(100 * np.sqrt(np.mean(misses**2)) / GROUND)


SCENE = Priors
