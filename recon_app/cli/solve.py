"""`recon solve`: the paper's methods on a system of inequalities in a file."""

import json
import math
import sys
import time
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from recon_app.base.settings import checked, number
from recon_app.cli.options import json_option
from recon_app.solver.names import METHODS

if TYPE_CHECKING:
    from recon_app.solver.interface import Solution

NOT_FEASIBLE = 1
SHOWN_UNKNOWNS, SHOWN_ROWS, LISTED_ROWS = 12, 6, 100
VECTORS = ("b", "upper", "lower", "min", "max", "x0", "tau")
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
@click.option(
    "--certificate", type=Path, metavar="OUT", help="Save the proof, if the system is infeasible."
)
@click.option("--matrix", metavar="NAME", help="The matrix's name in FILE. Default: A.")
@_vector("--upper", help="The upper side of A x.")
@_vector("--lower", help="The lower side of A x.")
@click.option("--equations", is_flag=True, help="Solve A x = b, not A x <= b.")
@click.option("--tolerance", metavar="T", help="Solve b - T <= A x <= b + T.")
@_vector("--min", help="The lower bound of x.")
@_vector("--max", help="The upper bound of x.")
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
@json_option
def command(
    file: Path,
    output: Path | None,
    certificate: Path | None,
    matrix: str | None,
    equations: bool,
    tolerance: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Find x with lower <= A x <= upper, or prove that there is none.

    FILE holds A, and perhaps its sides and the bounds of x: Matrix Market, .npz, .mat, .npy or a
    table. B is the right side of A x <= b. B and VALUES are a number, a file, or the name of an
    array in FILE. The exit status is 1 unless a feasible x is found.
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
    if output and certificate and output.resolve() == certificate.resolve():
        raise click.UsageError("Give -o and --certificate different files.")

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
        "notes": system.notes,
        "written": [],
        "found_by": solution.found_by,
    } | _why_infeasible(solution)
    proof = {} if solution.certificate is None else {"certificate": solution.certificate}
    vectors = {"x": solution.x} | proof
    for target, content in ((output, vectors), (certificate, proof)):
        if target and content:
            write_vectors(target, content)
            summary["written"].append(str(target))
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


def _why_infeasible(solution: "Solution") -> dict[str, Any]:
    if (conflict := solution.conflict) is None:
        return {}
    return {
        "radius": None if solution.radius == math.inf else solution.radius,
        "conflict": {
            "count": len(conflict.rows),
            "rows": conflict.rows[:LISTED_ROWS].tolist(),
            "shares": conflict.shares[:LISTED_ROWS].tolist(),
            "widening": conflict.widening,
        },
    }


def _conflict_in_words(conflict: dict[str, Any], radius: float | None) -> dict[str, str]:
    worst = zip(conflict["rows"][:SHOWN_ROWS], conflict["shares"], strict=False)
    rows = ", ".join(f"{row} ({100 * share:.3g} %)" for row, share in worst)
    if (more := conflict["count"] - SHOWN_ROWS) > 0:
        rows += f" and {more:,} more"
    too_little, enough = conflict["widening"]
    return {
        "Proof": "holds for every x within the bounds"
        if radius is None
        else f"holds while no unknown is beyond ±{_rounded(radius, ROUND_FLOOR, 2)}, "
        "and further out to the rounding of A",
        "Conflict": f"rows {rows}, counted from 0",
        "Widening": f"moving every side out by {_rounded(enough, ROUND_CEILING)} gives a solution, "
        f"and by {_rounded(too_little, ROUND_FLOOR)} does not",
    }


def _rounded(value: float, way: str, digits: int = 4) -> str:
    """Rounded the way in which what is said of it stays true."""
    return f"{float(Context(digits, way).create_decimal(value)):g}"


def _in_words(summary: dict[str, Any]) -> str:
    lines = {
        "Status": f"{summary['status']}: {MEANINGS[summary['status']]}",
        "System": "{rows:,} x {columns:,}".format(**summary),
        "Cycles": "{cycles:,} in {seconds:.2f} s; projections: {projections:,}".format(**summary),
        "Violation": f"{summary['max_violation']:.3g} (the largest distance from x to a row)",
    }
    if summary["found_by"] == "descent":
        lines["Found by"] = "a descent to the least violation, since the cycles stalled"
    if "conflict" in summary:
        lines |= _conflict_in_words(summary["conflict"], summary["radius"])
    if x := summary.get("x"):
        lines["x"] = " ".join(f"{value:.6g}" for value in x[:SHOWN_UNKNOWNS])
        lines["x"] += " ... (-o saves it)" * (len(x) > SHOWN_UNKNOWNS)
    if summary["written"]:
        lines["Wrote"] = ", ".join(summary["written"])
    return "\n".join([*(f"{name:<10} {text}" for name, text in lines.items()), *summary["notes"]])
