"""Which figures are plotted over the cycles."""

from dataclasses import dataclass

from recon_app.gui.engine.messages import Frame

Points = dict[int, float]  # by cycle


@dataclass(frozen=True)
class Trace:
    name: str
    ours: Points
    pinned: Points
    cycle: int  # the one on show
    cycles: int  # in the longer run


@dataclass(frozen=True)
class Course:
    """A run's last frame, and the misfits that have been worked out for it."""

    frame: Frame | None = None
    misfits: Points | None = None

    @property
    def cycles(self) -> int:
        return self.frame.cycle if self.frame else 0

    def points(self, name: str, until: int) -> Points:
        if self.frame is None:
            return {}
        rows = dict(enumerate(self.frame.history[:until], 1))
        if name == "misfit":
            return {n: x for n, x in sorted((self.misfits or {}).items()) if n in rows}
        if name == "violated":
            return {n: round(row["outside"] * self.frame.rays) for n, row in rows.items()}
        return {n: row[name] for n, row in rows.items() if name in row}


def traces(
    ours: Course, pinned: Course, cycle: int, growing: bool, seeks_feasible: bool, scored: bool
) -> list[Trace]:
    """Violations are plotted only where they can fall: most rays stay outside narrow bands."""
    names = ["violated", "misfit"] if seeks_feasible else ["misfit", "change"]
    until, cycles = cycle if growing else ours.cycles, max(ours.cycles, pinned.cycles)
    return [
        Trace(name, ours.points(name, until), pinned.points(name, cycles), cycle, cycles)
        for name in names + ["psnr"] * scored
    ]
