"""`recon solve`: the paper's methods on a system of inequalities in a file."""

import json
import math
import sys
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from recon_app.base.settings import checked, number
from recon_app.cli.conflict_text import conflict_lines, conflict_summary, row_labels
from recon_app.cli.options import file_option, json_option
from recon_app.formats.endings import FIGURE_ENDINGS
from recon_app.solver.names import METHODS

if TYPE_CHECKING:
    from recon_app.solver.interface import Solution

NOT_FEASIBLE = 1
SHOWN_UNKNOWNS = 12
VECTORS = ("b", "upper", "lower", "min", "max", "x0", "tau", "hard")
MEANINGS = {
    "feasible": "x meets every row",
    "infeasible": "it is proved that no x meets every row",
    "converged": "undecided; x stopped moving with rows still violated",
    "cycle-limit": "undecided; raise --max-cycles, or try --shortcut",
}

_vector = partial(click.option, metavar="VALUES")


@click.command()
@click.argument("file", type=Path)
@click.argument("b", required=False)
@click.option(
    "-o", "--output", type=Path, metavar="OUT", help="Save x: .npy, .npz, .mat, .mtx, .csv or .txt."
)
@file_option("--certificate", "Save the proof, if the system is infeasible.", "OUT")
@file_option("--plot", "Draw the history and any conflict: .png or .pdf.", "FIGURE")
@click.option("--matrix", metavar="NAME", help="The matrix's name in FILE. Default: A.")
@_vector("--upper", help="The upper side of A x.")
@_vector("--lower", help="The lower side of A x.")
@click.option("--equations", is_flag=True, help="Solve A x = b, not A x <= b.")
@click.option("--tolerance", metavar="T", help="Solve b - T <= A x <= b + T.")
@_vector("--min", help="The lower bound of x.")
@_vector("--max", help="The upper bound of x.")
@click.option(
    "--hard",
    metavar="ROWS",
    help="Rows that may not widen in a conflict: numbers from 0, START:STOP or names with *, "
    "between commas; or an array of 0 and 1.",
)
@_vector("--x0", help="The starting point. Default: 0.")
@click.option("--method", metavar="NAME", help=f"{', '.join(METHODS)}. Default: sequential.")
@click.option("--blocks", metavar="N", help="Groups of rows. Default: the root of their number.")
@click.option("--relaxation", metavar="X", help="Step length, between 0 and 2. Default: 1.7.")
@click.option("--alpha", metavar="X", help="Weights: 1 by violation, 0 all equal. Default: 0.2.")
@click.option("--epsilon", metavar="X", help="A row is met within this distance. Default: 1e-9.")
@click.option("--max-cycles", "--cycles", metavar="N", help="Give up after these. Default: 10000.")
@_vector("--tau", help="The parallel method's weight of each block. Default: equal.")
@click.option("--threads", metavar="N", help="Default: one for each core.")
@click.option(
    "--shortcut", is_flag=True, help="When the cycles stall, take any solution found beside them."
)
@click.option(
    "--descent/--no-descent", default=None, help="Run a descent beside stalled cycles. Default: on."
)
@json_option
def command(
    file: Path,
    output: Path | None,
    certificate: Path | None,
    plot: Path | None,
    matrix: str | None,
    equations: bool,
    tolerance: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Find x with lower <= A x <= upper, or prove that there is none.

    FILE holds A, and perhaps its sides and the bounds of x: .mps, .lp, Matrix Market, .npz, .mat,
    .npy or a table. B is the right side of A x <= b. B and VALUES are a number, a file, or the name
    of an array in FILE. The exit status is 1 unless a feasible x is found.
    """
    from recon_app.formats.system import VECTOR_ENDINGS, write_vectors
    from recon_app.formats.system_parts import read_system
    from recon_app.formats.writers.output import check_output

    options = {name: value for name, value in flags.items() if value is not None}
    given = {name: options.pop(name) for name in VECTORS if name in options}
    half_band = 0.0 if equations else None
    if tolerance is not None:
        half_band = checked("tolerance", tolerance, number(0))
    system = read_system(file, given, matrix, half_band)
    for path in filter(None, (output, certificate)):
        check_output(path, system.files, VECTOR_ENDINGS)
    if plot:
        check_output(plot, system.files, FIGURE_ENDINGS)
    if output and certificate and output.resolve() == certificate.resolve():
        raise click.UsageError("Give -o and --certificate different files.")

    for warning in system.warnings:
        click.echo(f"Warning: {warning}", err=True)
    began = time.perf_counter()
    solution = _solve(system.arguments | options)
    rows, columns = system.arguments["A"].shape
    summary = {
        "status": solution.status,
        "rows": rows,
        "columns": columns,
        "cycles": solution.cycles,
        "projections": solution.projections,
        "max_violation": solution.max_violation,
        "seconds": time.perf_counter() - began,
        "notes": system.notes + system.warnings,
        "warnings": system.warnings,
        "hard_rows": 0 if (hard := system.arguments["hard"]) is None else len(set(hard)),
        "written": [],
        "found_by": solution.found_by,
    } | _why_infeasible(solution, system.row_names)
    proof = {} if solution.certificate is None else {"certificate": solution.certificate}
    vectors = {"x": solution.x} | proof
    if solution.conflict and solution.conflict.widening[1] < math.inf:
        vectors["widened_x"] = solution.conflict.x
    for target, content in ((output, vectors), (certificate, proof)):
        if target and content:
            write_vectors(target, content)
            summary["written"].append(str(target))
    if plot:
        _save_plot(plot, solution, summary.get("conflict"))
        summary["written"].append(str(plot))
    if output is None:
        summary |= {name: values.tolist() for name, values in vectors.items()}
    click.echo(json.dumps(summary) if as_json else _in_words(summary))
    if solution.status != "feasible":
        sys.exit(NOT_FEASIBLE)


def _solve(arguments: dict[str, Any]) -> "Solution":
    from tqdm import tqdm

    from recon_app.base.compiled import on_compile
    from recon_app.cli.terminal import Terminal
    from recon_app.solver.interface import iterate_solve, solve

    with on_compile(Terminal().say_compiling):
        if not sys.stderr.isatty():  # reporting each cycle costs a product with A
            return solve(**arguments)
        with tqdm(iterate_solve(**arguments), unit=" cycles", leave=False, delay=0.5) as bar:
            for solution in bar:
                bar.set_postfix_str(f"violation {solution.max_violation:.2g}", refresh=False)
        return solution


def _why_infeasible(solution: "Solution", names: list[str] | None) -> dict[str, Any]:
    if (conflict := solution.conflict) is None:
        return {}
    radius = None if solution.radius == math.inf else solution.radius
    return {"radius": radius, "conflict": conflict_summary(conflict, names)}


def _save_plot(path: Path, solution: "Solution", conflict: dict[str, Any] | None) -> None:
    from recon_app.figures.saving import save_figure
    from recon_app.plots.history import history_figure

    shares = list(zip(row_labels(conflict), conflict["shares"], strict=True)) if conflict else []
    save_figure(path, history_figure(solution.history, solution.status, shares))


def _in_words(summary: dict[str, Any]) -> str:
    lines = {
        "Status": f"{summary['status']}: {MEANINGS[summary['status']]}",
        "System": "{rows:,} x {columns:,}".format(**summary),
        "Cycles": "{cycles:,} in {seconds:.2f} s; projections: {projections:,}".format(**summary),
        "Violation": f"{summary['max_violation']:.3g} (the largest distance from x to a row)",
    }
    if summary["warnings"] and summary["status"] == "feasible":
        lines["Status"] += " that was read; see the warning above"
    if summary["found_by"] == "descent":
        lines["Found by"] = "a descent to the least violation, since the cycles stalled"
    if "conflict" in summary:
        lines |= conflict_lines(summary["conflict"], summary["radius"], summary["hard_rows"])
    if x := summary.get("x"):
        lines["x"] = " ".join(f"{value:.6g}" for value in x[:SHOWN_UNKNOWNS])
        lines["x"] += " ... (-o saves it)" * (len(x) > SHOWN_UNKNOWNS)
    if summary["written"]:
        lines["Wrote"] = ", ".join(summary["written"])
    table = [f"{name:<10} {text}".replace("\n", "\n" + " " * 11) for name, text in lines.items()]
    return "\n".join(table + [note for note in summary["notes"] if note not in summary["warnings"]])
