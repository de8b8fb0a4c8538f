"""The cycles of a run that can be recalled."""

from dataclasses import replace

from recon_app.reconstruction.snapshot import Snapshot


class Timeline:
    """Holds every cycle that fits in `budget` bytes: then every second, every fourth and so on,
    but always the first and the latest.
    """

    def __init__(self, budget: int) -> None:
        self._budget, self._stride = budget, 1
        self._snapshots: dict[int, Snapshot] = {}

    def add(self, snapshot: Snapshot) -> None:
        latest, room = snapshot.cycles, max(self._budget // snapshot.x.nbytes, 2)
        kept = self._snapshots | {latest: replace(snapshot)}  # a copy, without its projections
        while True:
            kept = {n: x for n, x in kept.items() if (n - 1) % self._stride == 0 or n == latest}
            if len(kept) <= room:
                break
            self._stride *= 2
        self._snapshots = kept  # in one step, as other threads read it

    @property
    def cycles(self) -> tuple[int, ...]:
        return tuple(self._snapshots)

    def nearest(self, cycle: int) -> Snapshot:
        snapshots = self._snapshots
        return snapshots[min(snapshots, key=lambda n: abs(n - cycle))]
