"""`compare`: several methods, or several values of a setting, on one scan."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import Any, Unpack

from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from recon_app.api import open_scan
from recon_app.base.errors import InputError
from recon_app.base.settings import check_names, flag
from recon_app.base.threads import ThreadPool
from recon_app.formats.endings import FIGURE_ENDINGS
from recon_app.formats.writers.output import check_output
from recon_app.geometry.geometry import Geometry
from recon_app.recipe.keywords import FileName, Keywords, showing
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.comparison import (
    Run,
    Trial,
    idle_settings,
    method_names,
    recipe_for,
    run_trial,
)
from recon_app.reconstruction.provenance import input_files
from recon_app.reconstruction.request import OF_SCAN, Request
from recon_app.scan.opening import OF_SIMULATIONS
from recon_app.scan.scan import Scan
from recon_app.scan.slabs import parts_giving

MOST_TRIALS = 40
COLUMNS = {"cycles": "d", "seconds": ".3f", "violation": ".2g", "misfit": ".2f"}
SCORES = {"error": ".2%", "psnr": ".2f", "ssim": ".3f"}
MEASURES = {
    "truth": "Error, PSNR (dB) and SSIM are against the true image.",
    "misfit": "The true image is unknown, so only the fit to the scan can be compared.",
}
LEGEND = """The violation is the largest distance from the image to a ray's band.
The misfit is the rays' root mean square error in noise levels; below 1, it fits the noise.
Seconds include set-up but not compiling. The matrix was stored, or free: worked out as needed."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. It prints as a table, and a notebook shows its figure."""

    trials: list[Trial]
    notes: list[str]
    files: list[Path]  # that were read

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [trial.row() for trial in self.trials]

    @property
    def images(self) -> dict[str, Any]:
        return {trial.run.label: trial.image for trial in self.trials}

    @property
    def summary(self) -> dict[str, Any]:
        return {"measure": self.trials[0].measure, "methods": self.rows, "notes": self.notes}

    def save(self, path: FileName) -> None:
        """Write the figure, as .png or .pdf."""
        from recon_app.figures.comparison import comparison_figure
        from recon_app.figures.saving import save_figure

        check_output(Path(path), self.files, FIGURE_ENDINGS)
        save_figure(Path(path), comparison_figure(self.trials))

    def _repr_png_(self) -> bytes:
        from recon_app.figures.comparison import comparison_figure
        from recon_app.plots.style import png_bytes

        return png_bytes(comparison_figure(self.trials))

    def __repr__(self) -> str:
        measure = self.trials[0].measure
        columns = COLUMNS | SCORES if measure == "truth" else COLUMNS
        width = max(len("method"), *(len(trial.run.label) for trial in self.trials))
        lines = [
            f"{'method':{width}}  {'matrix':6}  {'status':11}"
            + "".join(f"{x:>10}" for x in columns)
        ]
        for row in self.rows:
            cells = ("-" if row[key] is None else format(row[key], f) for key, f in columns.items())
            words = f"{row['label']:{width}}  {row['matrix']:6}  {row['status']:11}"
            lines.append(words + "".join(f" {cell:>9}" for cell in cells))
        return "\n".join([*lines, "", MEASURES[measure], LEGEND, *self.notes])


@showing(Keywords)
def compare(
    sinogram: ArrayLike | Scan,
    geometry: Geometry | None = None,
    *,
    methods: str | Iterable[str] | None = None,
    vary: Mapping[str, Iterable[Any]] | str | None = None,
    progress: bool = False,
    **settings: Unpack[Keywords],
) -> Comparison:
    """Run several methods on one scan, as ``recon compare`` does.

    Parameters
    ----------
    sinogram, geometry, progress, **settings
        As for `reconstruct`. Of a stack, the middle slice is taken; of a cone, the volume.
    methods : list of str, optional
        Any of "fbp"; the plain "basic", "sequential", "parallel", "combined", "relaxation" and
        "cimmino"; "steered", which is the default of `reconstruct`; and "steered-NAME".
    vary : dict, optional
        The values to try of each setting, such as ``{"relaxation": [0.5, 1, 1.7]}``. Every
        method runs with every combination, and `methods` is by default just one.

    Returns
    -------
    Comparison
        With `rows`, a dict of figures and history for each run; `images`, by each run's label;
        `summary`, as the command's JSON; and ``save(path)`` for the figure.

    Examples
    --------
    >>> from recon_app import compare, simulate
    >>> scan = simulate("shepp-logan", size=24, views=20)
    >>> [row["label"] for row in compare(scan, vary={"relaxation": [0.5, 1]}).rows]
    ['sequential, relaxation=0.5', 'sequential, relaxation=1']
    """
    given: dict[str, Any] = {**settings}
    if given.get("method") is not None:
        raise InputError("Name the methods to compare with methods=, and not method=.")
    varied = varied_settings([vary]) if isinstance(vary, str) else _checked(vary or {})
    if both := [name for name in varied if given.get(name) is not None]:
        raise InputError(f"{both[0]} is both given and varied.")

    # Everything that can be refused is refused before the first run.
    runs: dict[str, Run] = {}
    notes, files = list[str](), list[Path]()
    for values in product(*varied.values()):
        variant = dict(zip(varied, values, strict=True))
        scan, recipe, resources = _request(sinogram, geometry, given, variant)
        files += input_files(scan, recipe)
        scan, taken = _in_memory(scan, resources.pool())
        notes += [*scan.notes, *taken]
        notes += ["Compared whole slices, so --region was not used."] * bool(recipe.region)
        for name in method_names(methods, scan, recipe, varied):
            own = recipe_for(name, recipe)
            if name.startswith("steered") and not own.regularised and "steer" not in variant:
                raise InputError(
                    f"{name} cannot run with --steer none, --until feasible or --tolerance "
                    "tightest; leave it out of --methods."
                )
            used = {key: x for key, x in variant.items() if key not in idle_settings(name, recipe)}
            notes += [f"{name} has no use for {flag(key)}." for key in variant if key not in used]
            label = ", ".join([name, *(f"{key}={_worded(x)}" for key, x in used.items())])
            runs[label] = Run(name, label, scan, own, tuple(used))
        if len(runs) > MOST_TRIALS:
            raise InputError(f"That makes over {MOST_TRIALS} runs; give fewer methods or values.")

    trials = []
    for label, run in runs.items():
        with tqdm(desc=label, unit=" cycles", leave=False, disable=not progress) as bar:
            trials.append(run_trial(run, resources.pool(), resources.memory, bar.update))
    if len({trial.measure for trial in trials}) > 1:
        raise InputError("The true image is known for only some of these values; vary fewer.")
    return Comparison(trials, list(dict.fromkeys(notes)), files)


def varied_settings(texts: Iterable[str]) -> dict[str, list[Any]]:
    """From the command's form, NAME=A,B,C."""
    varied: dict[str, list[Any]] = {}
    for text in texts:
        name, _, values = text.partition("=")
        if not values.strip(" ,"):
            raise InputError(f"vary must be NAME=A,B,C, as in relaxation=0.5,1, not {text!r}.")
        varied.setdefault(name.strip(" -").replace("-", "_"), []).extend(
            filter(None, map(str.strip, values.split(",")))
        )
    return _checked(varied)


def _checked(vary: Any) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping):
        raise InputError('vary must be a dict, such as {"relaxation": [0.5, 1]}.')
    check_names(vary, [entry.name for entry in fields(Recipe)])
    if "method" in vary:
        raise InputError("To vary the method, list them in --methods.")
    varied = {}
    for name, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable) or not (x := list(values)):
            raise InputError(f"vary must have a list of values for {name}.")
        varied[name] = x
    return varied


def _request(
    data: Any, geometry: Geometry | None, settings: dict[str, Any], variant: dict[str, Any]
) -> Request:
    """A scan that its recipe describes is made anew where the variant shapes it."""
    shaping = {
        name: x for name, x in variant.items() if name in {*OF_SCAN, *OF_SIMULATIONS, "seed"}
    }
    if shaping and isinstance(data, Scan) and not data.from_script:
        data = open_scan(recipe=data.recipe, **shaping)
    return Request.of(data, geometry, settings | variant)


def _in_memory(scan: Scan, pool: ThreadPool) -> tuple[Scan, list[str]]:
    """A stack's middle slice; or all the chosen slices of a cone, which has no slice by itself."""
    middle = scan.slices // 2
    part, places = next(parts_giving(scan, [middle, *range(scan.slices)], pool))
    if len(places) > 1:
        return part, ["Compared volumes; the figure shows their middle slices."]
    return part, [f"Took slice {scan.rows[middle]} (--slices)."] * (scan.slices > 1)


def _worded(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else getattr(value, "__name__", str(value))
