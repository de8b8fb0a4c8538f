"""What the heading of a column, or the name of an array, says that it holds."""

import re

from recon_app.formats.units import angle_unit, words_of

_ANGLE = re.compile(r".*(angle|theta|winkel).*|tilts?|rot(ation|pos)?|[aá]ngulo|angolo|θ|角度")
_GREEK = {"omega", "phi", "alpha", "ω", "φ", "α"}  # noqa: RUF001
_NOT_THE_ANGLE = re.compile(
    r"steps?|increment|delta|err(or)?|std|speed|velocity|rate|index|idx|temp(erature?)?|celsius|[cf]"
)
_COUNTER = re.compile(
    r"frames?|index|idx|no|nr|num(ber)?|views?|proj(ections?)?|images?|img|counter"
)
_BOOKKEEPING = re.compile(
    rf"{_COUNTER.pattern}|id|n|i|steps?"
    r"|time(stamp)?|t|elapsed|date|exposure|temp(erature?)?|current|voltage|monitor"
)
_SUMMARY = re.compile(
    r"(grand |sub ?)?totals?|sum(me)?|gesamt(ergebnis)?|ergebnis|mean|average|avg|mittelwert"
    r"|median|min(imum)?|max(imum)?|std|stdev"
)


def names_angles(heading: str) -> int:
    """2 for a word for the angle, 1 for only its unit or a Greek letter, else 0."""
    words = words_of(heading)
    if any(map(_NOT_THE_ANGLE.fullmatch, words)):
        return 0
    if any(map(_ANGLE.fullmatch, words)):
        return 2
    return int(bool(angle_unit(heading) or _GREEK & set(words)))


def is_bookkeeping(heading: str) -> bool:
    """A counter, a time or a reading that scanners log beside the measurement."""
    return heading.strip() == "#" or any(map(_BOOKKEEPING.fullmatch, words_of(heading)))


def is_counter(heading: str) -> bool:
    """As "frame" and "Image no." are; "Image 3" is a title."""
    words = [] if re.search(r"\d", heading) else words_of(heading)
    return bool(words) and all(map(_COUNTER.fullmatch, words))


def is_summary(label: str) -> bool:
    """Whether a spreadsheet's row or column sums up the others."""
    return bool(_SUMMARY.fullmatch(label.lower().strip(" :.")))
