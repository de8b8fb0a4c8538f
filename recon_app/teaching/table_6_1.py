"""The paper's table 6.1 beside our own runs, and which of its findings they bear out."""

import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from recon_app.base.threads import ThreadPool
from recon_app.plots import style
from recon_app.teaching.experiment import GENERATOR, LOWEST_ENTRY, PRINTED, Result, measure
from recon_app.teaching.scene import HEIGHT, WIDTH, Scene, panel

REPEATS, FULL_REPEATS = 5, 40
FEW_CYCLES = 4  # the printed means are 2.7 to 3.8
CLEARLY = 1.25  # a smaller ratio of times is within the noise of timing
SOURCES = {"paper": style.GREY, "signed": style.BLUE, "non-negative": style.RED}
COLUMNS = {  # of a Result: heading, format
    "projections": ("projections", ".0f"),
    "sweeps": ("sweeps", ".1f"),
    "relaxation_seconds": ("seconds", ".4f"),
    "surrogate_projections": ("projections", ".1f"),
    "cycles": ("cycles", ".1f"),
    "surrogate_seconds": ("seconds", ".4f"),
    "speedup": ("speed-up", ".1f"),
}

Results = list[Result]  # one for each size


class Finding(NamedTuple):
    claim: str
    holds: Callable[[Results], bool]
    evidence: Callable[[Results], str]

    def verdict(self, results: Results) -> str:
        return f"{'holds' if self.holds(results) else 'does not hold'}: {self.evidence(results)}"


def _span(results: Results, name: str) -> str:
    values = [getattr(result, name) for result in results]
    return f"{min(values):.1f} to {max(values):.1f}"


def _growth(results: Results) -> float:
    """The speed-up of the two largest sizes over that of the two smallest."""
    return sum(x.speedup for x in results[-2:]) / sum(x.speedup for x in results[:2])


FINDINGS = (
    Finding(
        f"At most {FEW_CYCLES} cycles are needed",
        lambda results: all(x.cycles <= FEW_CYCLES for x in results),
        lambda results: _span(results, "cycles"),
    ),
    Finding(
        "Fewer cycles than sweeps",
        lambda results: all(x.cycles < x.sweeps for x in results),
        lambda results: f"{sum(x.cycles < x.sweeps for x in results)} of {len(results)} sizes",
    ),
    Finding(
        "Faster than relaxation",
        lambda results: all(x.speedup > 1 for x in results),
        lambda results: f"{sum(x.speedup > 1 for x in results)} of {len(results)} sizes",
    ),
    Finding(
        "30 to 60 times faster",
        lambda results: all(x.speedup >= 30 for x in results),
        lambda results: _span(results, "speedup"),
    ),
    Finding(
        "The speed-up grows with size",
        lambda results: _growth(results) >= CLEARLY,
        lambda results: f"\N{MULTIPLICATION SIGN} {_growth(results):.2f}",
    ),
)


class Table(Scene):
    def __init__(self, pool: ThreadPool, problems: int, full: bool = False) -> None:
        repeats, unsolved = FULL_REPEATS if full else REPEATS, 0
        self.results = {"paper": list(PRINTED.values())}
        for entries in LOWEST_ENTRY:
            measured = [measure(size, entries, problems, repeats, pool) for size in PRINTED]
            self.results[entries] = [result for result, _ in measured]
            unsolved += sum(count for _, count in measured)
        self.table = tuple(
            size._asdict() | {"source": source} | {x: getattr(results[i], x) for x in COLUMNS}
            for i, size in enumerate(PRINTED)
            for source, results in self.results.items()
        )
        outcome = (
            f"{unsolved} runs did not end feasible" if unsolved else "every run ended feasible"
        )
        self.findings = (
            f"Means over {problems} problem{'s' * (problems > 1)}; {outcome}. {GENERATOR}"
        )
        self._method = (
            "Relaxation 1.7, alpha 0.2, accuracy 1e-9. Sweeps and cycles include the last, which "
            "finds nothing violated. Both methods are compiled alike and run on one thread; a time "
            f"is the least of {repeats}. The paper's seconds are those of an IBM 3090. Growth is "
            f"the speed-up at 18,000 rows over that at 5,000, and counts from {CLEARLY}."
        )

    def in_words(self) -> str:
        headings = "".join(f"{heading:>12}" for heading, _ in COLUMNS.values())
        lines = [
            f"{'':44}{'relaxation method':-^34}  {'sequential surrogate method':-^34}",
            f"{'rows':>5} {'columns':>7} {'%':>4} {'blocks':>6}  {'':15}{headings}",
        ]
        for row in self.table:
            size = "{rows:5} {columns:7} {density:4.1f} {blocks:6}".format(**row)
            cells = ("-" if row[x] is None else format(row[x], f) for x, (_, f) in COLUMNS.items())
            lines.append(
                f"{size * (row['source'] == 'paper'):25}  {row['source']:15}"
                + "".join(f"{cell:>12}" for cell in cells)
            )
        lines += ["", textwrap.fill(f"{self.findings} {self._method}", 100), ""]
        for finding in FINDINGS:
            lines.append(f"{finding.claim} (paper: {finding.evidence(self.results['paper'])})")
            lines += [f"    {x:14}{finding.verdict(self.results[x])}" for x in LOWEST_ENTRY]
        return "\n".join(lines)

    def draw(self, figure: Figure, frame: int | None) -> None:
        self._draw_numbers(figure)
        _write(figure, 0.4, 2.75, "The paper's finding", weight="bold", size=11)
        for left, entries in zip((2.95, 5.65), LOWEST_ENTRY, strict=True):
            results, colour = self.results[entries], SOURCES[entries]
            _write(
                figure, left, 2.75, f"With {entries} entries", weight="bold", size=11, color=colour
            )
            for line, finding in enumerate(FINDINGS):
                look: dict[str, Any] = {"color": style.GREEN, "weight": "bold"}
                look = look if finding.holds(results) else {}
                _write(
                    figure, left, 2.38 - 0.33 * line, finding.verdict(results), size=10.5, **look
                )
        for line, finding in enumerate(FINDINGS):
            _write(figure, 0.4, 2.38 - 0.33 * line, finding.claim, size=10.5)

        axes = panel(figure, 8.75, 1.25, 2.1, 1.45)
        for source, results in self.results.items():
            speedups = [x.speedup for x in results]
            axes.plot(np.arange(len(results)) + 1, speedups, "o-", color=SOURCES[source], ms=4)
        style.chart(axes, "Speed-up", "line of the table", "")
        style.whole_ticks(axes.xaxis)
        style.logarithmic(axes, "y")

    def _draw_numbers(self, figure: Figure) -> None:
        """For each quantity three columns: printed, signed (±) and non-negative (+)."""

        def column(right: float, heading: str, cells: list[str], colour: str) -> None:
            for line, text in enumerate([heading, *cells]):
                look = {"weight": "normal" if line else "bold", "color": colour, "size": 9}
                _write(figure, right, 4.95 - 0.24 * line, text, ha="right", **look)

        column(
            1.45,
            "size",
            [f"{x.rows} \N{MULTIPLICATION SIGN} {x.columns}" for x in PRINTED],
            style.INK,
        )
        groups = {  # heading: quantity, factor, format, width of a column in inches
            "projections": ("projections", 1, ".0f", 0.55),
            "sweeps": ("sweeps", 1, ".1f", 0.42),
            "milliseconds": ("relaxation_seconds", 1000, ".1f", 0.5),
            "cycles": ("cycles", 1, ".1f", 0.42),
            "milliseconds ": ("surrogate_seconds", 1000, ".1f", 0.45),
            "speed-up": ("speedup", 1, ".1f", 0.42),
        }
        right = 1.45
        for heading, (name, factor, form, width) in groups.items():
            right += 0.19
            _write(figure, right + 1.6 * width, 5.2, heading, ha="center", size=10)
            for (source, results), mark in zip(
                self.results.items(), ("paper", "±", "+"), strict=True
            ):
                values = [factor * getattr(result, name) for result in results]
                cells = [format(x, ".0f" if x >= 100 else form) for x in values]
                column(right := right + width, mark, cells, SOURCES[source])
        methods = {"Relaxation method": (1.75, 6.45), "Sequential surrogate method": (6.7, 9.45)}
        for method, ends in methods.items():
            _write(figure, sum(ends) / 2, 5.53, method, ha="center", size=11, weight="bold")
            figure.add_artist(
                Line2D(np.divide(ends, WIDTH), [5.44 / HEIGHT] * 2, c=style.GREY, lw=0.8)
            )


def _write(figure: Figure, x: float, y: float, text: str, **look: Any) -> None:
    figure.text(x / WIDTH, y / HEIGHT, text, **look)


SCENE = Table
