"""Why a system has no solution, as `recon solve` puts it."""

import math
import re
from collections import Counter
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from recon_app.solver.conflict import Conflict

LISTED_ROWS, SHOWN_GROUPS = 100, 5


def conflict_summary(conflict: "Conflict", names: list[str] | None) -> dict[str, Any]:
    """Plain values only, ready for JSON, in which an infinite widening is null."""
    rows = conflict.rows[:LISTED_ROWS].tolist()
    summary = {
        "count": len(conflict.rows),
        "leading": len(conflict.leading),
        "rows": rows,
        "shares": conflict.shares[:LISTED_ROWS].tolist(),
        "sides": ["upper" if conflict.certificate[row] > 0 else "lower" for row in rows],
        "widening": [t if t < math.inf else None for t in conflict.widening],
    }
    if names is None:
        return summary
    groups: Any = Counter()
    for row, share in zip(conflict.rows.tolist(), conflict.shares.tolist(), strict=True):
        groups[re.sub(r"[\W\d_]+$", "", names[row])] += share
    return summary | {"names": [names[row] for row in rows], "groups": dict(groups.most_common())}


def row_labels(conflict: dict[str, Any]) -> list[str]:
    return [_printable(name) for name in conflict.get("names", [])] or [
        f"row {row}" for row in conflict["rows"]
    ]


def conflict_lines(conflict: dict[str, Any], radius: float | None, hard: int) -> dict[str, str]:
    """Sentences by their headings. `hard` is the number of rows that may not give way."""
    lines = {
        "Proof": "holds for every x within the bounds"
        if radius is None
        else f"holds while no unknown is beyond ±{_rounded(radius, ROUND_FLOOR, 2)}, "
        "and further out to the rounding of A",
        "Conflict": _leading_rows(conflict),
    }
    groups = list(conflict.get("groups", {}).items())
    if 1 < len(groups) <= conflict["count"] / 2:
        shares = (f"{_printable(x)}* {100 * share:.1f} %" for x, share in groups[:SHOWN_GROUPS])
        lines["By name"] = ", ".join(shares)
    return lines | {"Widening": _widening(hard, *conflict["widening"])}


def _leading_rows(conflict: dict[str, Any]) -> str:
    count, few = conflict["count"], conflict["leading"]
    labels, shares = row_labels(conflict)[:few], conflict["shares"][:few]
    lead = f"{count:,} rows cannot be met together" if count > 1 else "1 row cannot be met"
    if few < count:
        carry = "carry" if few > 1 else "carries"
        lead = f"{few} of {count:,} rows in conflict {carry} {100 * sum(shares):.0f} % of the proof"
    width = max(map(len, labels))
    table = (
        f"  {label:{width}}  {side} side  {100 * share:5.1f} %"
        for label, side, share in zip(labels, conflict["sides"], shares, strict=False)
    )
    return "\n".join([lead + " (counted from 0)" * ("names" not in conflict), *table])


def _widening(hard: int, too_little: float | None, enough: float | None) -> str:
    if too_little is None:
        return "none is enough, since the hard rows conflict among themselves"
    moving = f"moving every side {f'but those of the hard rows ({hard:,}) ' * bool(hard)}out by"
    least = _rounded(too_little, ROUND_FLOOR)
    if enough is None:
        return f"{moving} {least} is too little; no x was found that meets the hard rows"
    words = f"{moving} {_rounded(enough, ROUND_CEILING)} gives a solution, and by {least} does not"
    return words + "; the search ended before these came within 1 %" * (enough > 1.01 * too_little)


def _rounded(value: float, way: str, digits: int = 4) -> str:
    """Rounded the way in which what is said of it stays true."""
    return f"{float(Context(digits, way).create_decimal(value)):g}"


def _printable(name: str) -> str:
    return name if name.isprintable() else ascii(name)
