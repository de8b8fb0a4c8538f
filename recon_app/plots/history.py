"""How a run of `solve` went, and which rows are to blame if there is no solution."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recon_app.plots import style

MOST_BARS = 12


def history_figure(
    history: Sequence[dict[str, float]], status: str, shares: Sequence[tuple[str, float]] = ()
) -> Figure:
    """The violations, cycle by cycle; and a bar for each row that is given a share in a proof."""
    panels = 3 if shares else 2
    figure = Figure(figsize=(4.2 * panels, 3.4), layout="constrained")
    sizes, counts, *rest = figure.subplots(1, panels)
    cycles, marker = [row["cycle"] for row in history], "." if len(history) < 40 else ""
    curves = {"max_violation": ("largest", style.RED), "rms_violation": ("rms", style.BLUE)}
    for key, (label, colour) in curves.items():
        values = [row[key] or float("nan") for row in history]
        sizes.plot(cycles, values, color=colour, marker=marker, label=label)
    style.chart(sizes, "Violation", "cycle", "distance from x to a row's band")
    style.logarithmic(sizes, "y")
    sizes.legend(frameon=False)
    counts.sharex(sizes)
    counts.plot(cycles, [row["violated"] for row in history], color=style.INK, marker=marker)
    style.chart(counts, "Violated rows", "cycle", "")
    counts.set_ylim(bottom=0)
    for axis in (counts.xaxis, counts.yaxis):
        style.whole_ticks(axis)
    if shares:
        _draw_shares(rest[0], shares[:MOST_BARS])
    figure.suptitle(
        f"{status.capitalize()} after {len(history):,} cycle{'s' * (len(history) != 1)}"
    )
    return figure


def _draw_shares(axes: Axes, shares: Sequence[tuple[str, float]]) -> None:
    places = range(len(shares))
    axes.barh(places, [100 * share for _, share in shares], color=style.ORANGE)
    style.chart(axes, "Rows in conflict", "share of the proof, %", "")
    axes.set_yticks(places, [name[:30] for name, _ in shares], parse_math=False)
    axes.yaxis.set_inverted(True)
    axes.yaxis.grid(False)
