"""Which columns of a table hold a ray's ends, its value and its tolerance, and in what units."""

import re
from typing import NamedTuple

from recon_app.formats.units import length_unit

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
ADDED = ("predicted", "residual", "rejected")  # by --residuals

_SOURCE = r"(s|src|sou|source|shot|sht|tx|transmitter|start|from)"
_RECEIVER = r"(r|rec|rcv|recv|receiver|rx|g|geo|geophone|end|to)"
_TIME = r"t|tt|time|tobs|(travel|arrival|pick|obs)time|pick|firstbreak|fb"
_ROLES = {
    "value": r"value",
    "time": _TIME,
    "tolerance": r"tolerance",
    "error": r"(t|time|pick)?(err|error|tol|unc|uncertainty)|dt",
    "sigma": r"(t|time|pick)?(sigma|std|sd|stdev|stddev)",
    "number": rf"({_SOURCE}|{_RECEIVER}|ray|trace|channel|station)(id|no|nr|num|number)?"
    rf"|id|index|n|no|{'|'.join(ADDED)}",
}
_OF_A_SURVEY = re.compile(rf"shot|source|src|rec|rcv|geophone|offset|travel|^({_TIME})$")


class Column(NamedTuple):
    role: str  # x0, y0, z0, x1, y1, z1 or one of _ROLES; "" if it is not known
    name: str  # as the table has it
    unit: str | None  # of length for an end, else of time


def ray_columns(names: tuple[str, ...]) -> list[Column]:
    """Both "X0 (m)" and "src_x" are x0. The ends may also be numbered 1 and 2."""
    words, units = zip(*map(_without_unit, names), strict=True) if names else ((), ())
    numbered = {word for word in words if re.fullmatch(r"[xyz]\d+", word)}
    if len(numbered) > 4 and {word[0] for word in numbered} == {"x"}:  # a sinogram's bins
        return [Column("", name, None) for name in names]
    first = 1 if {word[1:] for word in numbered} == {"1", "2"} else 0
    return [
        Column(_role(word, first), name, unit)
        for word, name, unit in zip(words, names, units, strict=True)
    ]


def tell_of_a_survey(names: tuple[str, ...]) -> bool:
    """Whether two headings or more speak of shots, receivers or times."""
    return sum(bool(_OF_A_SURVEY.search(_without_unit(name)[0])) for name in names) > 1


def _role(word: str, first: int) -> str:
    for end, place in enumerate((_SOURCE, _RECEIVER)):
        for axis, spelt in (("x", "x"), ("y", "y"), ("z", "(z|depth)")):
            if re.fullmatch(f"{axis}{end + first}|{place}{spelt}|{spelt}{place}", word):
                return f"{axis}{end}"
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, word)), "")


def _without_unit(name: str) -> tuple[str, str | None]:
    """The heading's letters and digits, and the unit that ends it, as in "t_ms" and "x0 (m)"."""
    if match := re.fullmatch(r"(.+?)\s*(?:[(\[](.*)[)\]]|[_/ ](\w+))", name.strip()):
        stated = re.sub("sec$", "s", (match[2] or match[3] or "").strip()).replace("μ", "u")
        unit = stated if stated in SECONDS else length_unit(stated)
        # In "x_s", the s is the source.
        if match[2] is not None or (unit and (stated != "s" or match[1] not in "xyz")):
            return re.sub(r"[\W_]", "", match[1]), unit
    return re.sub(r"[\W_]", "", name), None
