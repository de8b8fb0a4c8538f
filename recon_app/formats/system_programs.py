"""Linear programs in .mps and .lp files, which HiGHS reads."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from recon_app.base.errors import InputError
from recon_app.formats.reading import reading

PROGRAM_ENDINGS = (".mps", ".lp", ".mps.gz", ".lp.gz")
MOST_COMPLAINTS = 5


def program_arrays(path: Path, notes: list[str], warnings: list[str]) -> dict[str, Any]:
    """The program's rows and bounds, by the names that an .npz file would give them."""
    try:
        import highspy
    except ImportError:
        raise InputError(f"Reading {path} needs the extra lp: pip install highspy") from None
    highs, log = highspy.Highs(), list[str]()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)  # the least that it can be told to keep
    highs.cbLogging.subscribe(lambda event: log.append(" ".join(event.message.split())))
    with reading(path, "a linear program"):
        if highs.readModel(str(path)) == highspy.HighsStatus.kError:
            raise ValueError(next(iter(_logged(log, "ERROR:")), "HiGHS gives no reason"))
        program = highs.getLp()
        if not program.num_col_:
            raise ValueError("it has no unknowns")
        names = np.array(program.row_names_, str)
    notes.append("Ignored the objective: x is any point that meets the rows, and not the best.")
    warnings += [f"HiGHS read {path.name} with a complaint: {x}." for x in _logged(log, "WARNING:")]

    kinds, Kind = program.integrality_, highspy.HighsVarType
    low, high = np.array(program.col_lower_), np.array(program.col_upper_)
    if whole := sum(kind in (Kind.kInteger, Kind.kSemiInteger) for kind in kinds):
        warnings.append(f"{whole:,} of the unknowns must be whole numbers, which x need not be.")
    semi = np.flatnonzero([kind in (Kind.kSemiContinuous, Kind.kSemiInteger) for kind in kinds])
    if semi.size:
        low[semi], high[semi] = low[semi].clip(max=0), high[semi].clip(min=0)
        warnings.append(
            f"{len(semi):,} of the unknowns must be zero or within their bounds, but x may also "
            "lie between the two."
        )
    matrix, shape = program.a_matrix_, (program.num_row_, program.num_col_)
    return {
        "A": sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), shape),
        "lower": np.array(program.row_lower_),
        "upper": np.array(program.row_upper_),
        "min": low,
        "max": high,
    } | ({"row_names": names} if names.size else {})


def _logged(log: list[str], kind: str) -> list[str]:
    lines = [line.removeprefix(kind).strip(" .") for line in log if line.startswith(kind)]
    return lines[:MOST_COMPLAINTS]
