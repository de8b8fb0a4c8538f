"""The course, and its words. Importing this is quick: a lesson's code loads when it is run."""

from recon_app.base.settings import checked, choice
from recon_app.teaching.lesson import Control, Lesson


def _tenths(first: int, last: int) -> tuple[float, ...]:
    return tuple(tenth / 10 for tenth in range(first, last + 1))


_LESSONS = (
    Lesson(
        "sinogram",
        "What a scanner measures",
        "A scanner sends rays through an object, and each ray reports how much matter it has met "
        "on its way. The rays of one direction make a view: a shadow of the object. Laid one "
        "below another, the views of half a turn make the sinogram. Drag the point, or click the "
        "sinogram to choose a view.",
        "Where must the point be for its curve to be a straight line? What tells you how far from "
        "the axis it is, and in which direction?",
        "On the axis, since every view then sees it in the middle. Elsewhere its shadow falls at "
        "r cos(angle - direction): the curve's swing is the distance r, and it peaks at the angle "
        "of the point's direction. Any object is many points, so its sinogram is many such curves "
        "added up.",
        (
            Control("angle", "Angle of the view, degrees", tuple(range(0, 180, 5)), 30),
            Control("around", "Around the point", ("nothing", "head"), "nothing"),
        ),
    ),
    Lesson(
        "back-projection",
        "Smear, then filter",
        "A view does not say where along a ray the matter was, so the simplest guess smears each "
        "value back along its ray. The smears add up where the object is, but they blur it, "
        "however many there are. Filtering each view first puts a negative fringe beside every "
        "edge, and the fringes cancel the blur. That is filtered back projection (FBP).",
        "Do more views ever sharpen the upper image? Lower the dose: which image suffers more, "
        "and why?",
        "No. Every ray through a point passes near it too, so a point becomes a haze that falls "
        "off as 1 / distance. The filter undoes that by raising fine detail in proportion to its "
        "fineness. Noise is mostly fine detail, so the filtered image suffers more.",
        (
            Control("views", "Views", (1, 2, 3, 4, 8, 16, 32, 64, 180), 64),
            Control("photons", "Dose, photons a ray", (100, 300, 1000, 10_000, 100_000), 100_000),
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
        "Oblique rays through the middle cross the most pixels. The horizontal rays, at 90 "
        "degrees, give the same sums for the F and its left-right mirror image.",
        (
            Control("view", "View", tuple(range(12)), 2),
            Control("bin", "Bin", tuple(range(12)), 5),
        ),
    ),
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
        "The surrogate gains most in front of a sharp corner, where single projections zigzag. "
        "With one violated constraint, the three first steps are the same.",
        (
            Control("alpha", "Weights: equal (0) to by violation (1)", _tenths(0, 10), 0.2),
            Control("relaxation", "Relaxation", _tenths(1, 19), 1.0),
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
        "The threshold lies a little below the noise's bound. Just above it the feasible set is "
        "tiny, and just below it the contradiction is slight. A run that decides neither is "
        "marked undecided.",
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
        "convergence",
        "Every step gets closer",
        "If some image meets all the bands, every step brings the current one closer to it. "
        "Inequality 3.3 of the paper says by how much at least: the squared distance falls by "
        "λ(2 - λ) times the squared distance to the surrogate, for the relaxation λ. If noise "
        "leaves no such image, the guarantee is gone, and later cycles fit the noise.",
        "Which relaxation promises the most for the first step? Does the same one give "
        "the best image from noisy data?",
        "The factor λ(2 - λ) is largest at 1. With noisy data a smaller relaxation averages over "
        "more views and gives the better image.",
        (
            Control("relaxation", "Relaxation", _tenths(1, 19), 1.0),
            Control("noise", "Noise, % of the largest ray", (1, 2, 3, 4, 6, 8), 4),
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
        "With one block, all four are the paper's Algorithm 1. With a view to a block, only the "
        "sequential method lets one block see another's result. Its error rises again once it "
        "starts to fit the noise and what coarse pixels cannot show.",
        (
            Control("blocks", "Blocks", (1, 2, 3, 5, 10, 20, 30, 60), 60),
            Control("order", "Order of the views", ("golden", "natural", "random"), "golden"),
        ),
    ),
    Lesson(
        "missing-data",
        "Few views and a limited arc",
        "Filtered back projection (FBP) needs many views from all around; it turns what is "
        "missing into streaks. The plain surrogate method asks only that the measured rays be met "
        "and that no pixel be negative. Many images do that, and a prior picks one with few "
        "edges. An edge that no ray runs along is the hardest to recover.",
        "How few views are enough for the regularised method? With a limited arc, which edges go "
        "first, and why those?",
        "Watch the top row's error: it stays low far below the number of views that FBP needs, "
        "and then rises quickly. An edge shows in the views whose rays run along it, so those "
        "parallel to the missing rays go first.",
        (
            Control("views", "Views in the top row", (6, 9, 12, 18, 24, 36, 60, 90), 18),
            Control("arc", "Arc in the bottom row, degrees", (45, 60, 90, 120, 150, 180), 120),
        ),
    ),
    Lesson(
        "priors",
        "What a prior keeps, and what it loses",
        "Many images fit a noisy scan equally well. A prior says which of them is likely, and "
        "steers the solver there. Total variation (TV) favours flat regions with sharp edges. Its "
        "generalisation (TGV) allows slopes too. The learned prior has been trained on pictures "
        "with texture. Each is right about some parts of an object and wrong about others.",
        "Which prior turns the slope into a staircase? Raise the smoothing: what goes first, and "
        "would the image alone tell you that it has gone?",
        "TV does, because steps cost it no more than a slope of the same height. The faint spots "
        "and the texture go first, as they look most like noise. The image only looks cleaner for "
        "it, so a smooth region is no proof that nothing small is there.",
        (
            Control(
                "photons", "Dose, photons a ray", (1000, 3000, 10_000, 30_000, 100_000), 10_000
            ),
            Control("smoothing", "Smoothing", (0.3, 0.5, 1, 2, 4), 1),
        ),
    ),
    Lesson(
        "artefacts",
        "Faults and their marks",
        "Real instruments have faults, and each leaves its own mark: first in the sinogram, and "
        "then in the image. A fault can be corrected when no object could have cast the shadows "
        "that it makes. Switch one on, find its mark, and compare the two images.",
        "Why does one faulty bin draw a ring, but one faulty ray a line?",
        "A ray's error is smeared back along that ray: a line. A faulty bin repeats its error in "
        "every view, at one distance from the axis. All those lines touch the same circle, and "
        "add up there. Half a turn draws half of it.",
        (
            Control(
                "fault",
                "Fault",
                ("stripes", "outliers", "axis", "motion", "hardening", "metal"),
                "stripes",
            ),
            Control("strength", "Strength", (0, 0.5, 1, 2), 1),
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
        "Rays run along the layers but never along the steep fault.",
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
        "Both methods read every row in each pass. A surrogate step also adds up its violated "
        "rows, which costs about as much as projecting on them.",
        (Control("problems", "Problems of each size (the paper has 5)", (1, 2, 3, 4, 5), 5),),
    ),
)

LESSONS = {lesson.name: lesson for lesson in _LESSONS}


def lesson_named(name: str) -> Lesson:
    return LESSONS[checked("The lesson", name, choice(*LESSONS))]


def lesson_after(lesson: Lesson) -> Lesson | None:
    return next(iter(_LESSONS[_LESSONS.index(lesson) + 1 :]), None)
