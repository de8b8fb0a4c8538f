"""The lessons and their words. Importing this is quick: a lesson's code loads when it is run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from recon_app.base.settings import checked, choice

if TYPE_CHECKING:
    from recon_app.teaching.scene import Scene


@dataclass(frozen=True)
class Control:
    """A setting of a lesson: a slider over numbers, or a choice among words."""

    name: str
    label: str
    values: tuple[Any, ...]
    default: Any

    def value_of(self, text: str) -> Any:
        words = {str(value).removesuffix(".0"): value for value in self.values}
        return words[checked(self.name, text.removesuffix(".0"), choice(*words))]


@dataclass(frozen=True)
class Lesson:
    name: str
    title: str
    explanation: str
    question: str
    controls: tuple[Control, ...]

    @property
    def defaults(self) -> dict[str, Any]:
        return {control.name: control.default for control in self.controls}

    def settings(self, changes: Iterable[str]) -> dict[str, Any]:
        """The defaults, with changes that are written as "name=value"."""
        settings, controls = self.defaults, {control.name: control for control in self.controls}
        for change in changes:
            name, _, text = change.partition("=")
            control = controls[checked(f"A control of {self.name}", name, choice(*controls))]
            settings[control.name] = control.value_of(text)
        return settings

    @property
    def scene(self) -> "Callable[..., Scene]":
        """Each lesson is the `SCENE` of the module with its name."""
        return import_module(f"recon_app.teaching.{self.name.replace('-', '_')}").SCENE


def _tenths(first: int, last: int) -> tuple[float, ...]:
    return tuple(tenth / 10 for tenth in range(first, last + 1))


_LESSONS = (
    Lesson(
        "surrogate-step",
        "One surrogate step",
        "Each line bounds a half-plane, and the green region meets them all. The constraints that "
        "the point violates are added up, with positive weights, into one surrogate constraint. It "
        "keeps the whole region and cuts off the point, so a step towards it is a step towards "
        "every solution. The relaxation method takes one constraint at a time, and Cimmino's "
        "method averages the projections on them. Drag the starting point.",
        "From where does the surrogate method save the most steps? From where do all three methods "
        "take the same first step?",
        (
            Control("alpha", "Weights: equal (0) to by violation (1)", _tenths(0, 10), 0.2),
            Control("relaxation", "Relaxation", _tenths(1, 19), 1.0),
        ),
    ),
    Lesson(
        "rays",
        "From rays to inequalities",
        "A ray measures the sum of the pixels it crosses, each times the ray's length in it. Those "
        "lengths are one row of the matrix A, and nearly all of the row is zero. The measurement "
        "is not exact, so it gives two inequalities instead of an equation: the sum lies within a "
        "tolerance of it. Click the object, the sinogram or A to pick a ray.",
        "Which rays cross the most pixels? Could the rays of one view alone tell the F from its "
        "mirror image?",
        (
            Control("view", "View", tuple(range(12)), 2),
            Control("bin", "Bin", tuple(range(12)), 5),
        ),
    ),
    Lesson(
        "tolerance",
        "How wide should the bands be?",
        "Every ray asks the image to stay within a band around its noisy measurement. Bands "
        "much narrower than the noise contradict each other, and the solver proves it: it finds "
        "weights that add the inequalities up to an impossible one. Very wide bands are easy to "
        "meet, so the solver stops at the first faint image that does.",
        "Find the narrowest bands that are feasible. Why does the solver need the most cycles "
        "near that width, on either side of it?",
        (
            Control(
                "width",
                "Middle band, times the noise",
                (0.5, 0.75, 0.9, 1, 1.1, 1.25, 1.5, 2, 3),
                1.1,
            ),
            Control("noise", "Noise, % of the largest ray", (2, 3, 4, 6, 8), 4),
        ),
    ),
    Lesson(
        "blocks",
        "Blocks and their order",
        "The basic method makes one surrogate of all violated rays, so it takes one step in a "
        "cycle. The others cut the rays into blocks. The sequential method steps after each "
        "block. The parallel method works on all blocks from the same image and averages their "
        "steps; the combined method merges them into one surrogate, which allows a longer step: "
        "nearly that of the basic method.",
        "With one block, why are the four curves one? With 60, why does the order matter to "
        "only one of the methods?",
        (
            Control("blocks", "Blocks", (1, 2, 3, 5, 10, 20, 30, 60), 60),
            Control("order", "Order of the views", ("golden", "natural", "random"), "golden"),
        ),
    ),
    Lesson(
        "convergence",
        "Every step gets closer",
        "If some image meets all the bands, every step brings the current one closer to it. "
        "Inequality 3.3 of the paper says by how much at least: the squared distance falls by "
        "λ(2 - λ) times the squared distance to the surrogate, for the relaxation λ. If noise "
        "leaves no such image, the guarantee is gone, and later cycles fit the noise.",
        "Which relaxation promises the most for the first step? Does the same one give "
        "the best image from noisy data?",
        (
            Control("relaxation", "Relaxation", _tenths(1, 19), 1.0),
            Control("noise", "Noise, % of the largest ray", (1, 2, 3, 4, 6, 8), 4),
        ),
    ),
    Lesson(
        "missing-data",
        "Few views and a limited arc",
        "Filtered back projection (FBP) needs many views from all around; it turns what is "
        "missing into streaks. The plain surrogate method asks only that the measured rays be met "
        "and that no pixel be negative. Many images do that, and steering picks one with few "
        "edges. An edge that no ray runs along is the hardest to recover.",
        "How few views are enough for the steered method? With a limited arc, which edges go "
        "first, and why those?",
        (
            Control("views", "Views in the top row", (6, 9, 12, 18, 24, 36, 60, 90), 18),
            Control("arc", "Arc in the bottom row, degrees", (45, 60, 90, 120, 150, 180), 120),
        ),
    ),
    Lesson(
        "seismic",
        "Between two boreholes",
        "Shots in one borehole are timed in another. Along a straight ray, the travel time is the "
        "integral of the slowness, so each time with its error bar is again a pair of "
        "inequalities. FBP does not apply to such rays, but the surrogate method needs only the "
        "rows of A. No ray is steeper than 45 degrees, and few pass near the top or the bottom. "
        "The plain method starts from zero, so pixels that no ray crosses stay there.",
        "Take fewer sources or a larger error. Why does the fault blur before the layers do?",
        (
            Control("sources", "Sources, and receivers", (6, 8, 12, 16, 24, 32, 48), 32),
            Control("noise", "Timing error, % of the longest time", (0.1, 0.2, 0.5, 1, 2), 0.2),
        ),
    ),
    Lesson(
        "table-6-1",
        "The paper's experiment, repeated",
        "Table 6.1 of the paper sets the sequential surrogate method against the relaxation "
        "method on random sparse systems of seven sizes, and reports it 30 to 60 times faster. "
        "Here both run again with the paper's settings, compiled alike. The paper does not say "
        "how its systems were made, so two kinds are tried: with signed and with non-negative "
        "entries.",
        "The surrogate method takes far fewer projections. Why is it not as many times faster? "
        "Count how often each method reads a row.",
        (Control("problems", "Problems of each size (the paper has 5)", (1, 2, 3, 4, 5), 5),),
    ),
)

LESSONS = {lesson.name: lesson for lesson in _LESSONS}


def lesson_named(name: str) -> Lesson:
    return LESSONS[checked("The lesson", name, choice(*LESSONS))]
