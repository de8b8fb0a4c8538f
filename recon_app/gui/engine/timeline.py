"""The moments of a run that can be recalled. A moment counts cycles: 0.5 is half of the first."""

from dataclasses import replace

from recon_app.gui.engine.messages import Block
from recon_app.reconstruction.snapshot import Snapshot

FIRST_BLOCKS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 24)  # later ones change too little to be seen

Kept = tuple[Snapshot, Block | None]


class Timeline:
    """Holds every cycle that fits in `budget` bytes: then every second, every fourth and so on,
    but always the first and the latest. Where images are small it holds the first blocks too.
    """

    def __init__(self, budget: int) -> None:
        self._budget, self._stride = budget, 1
        # Each is replaced in one step, as other threads read them.
        self._snapshots: dict[int, Snapshot] = {}
        self._blocks: dict[float, Kept] = {}

    def add(self, snapshot: Snapshot) -> None:
        latest = snapshot.cycles
        room = max(self._budget // snapshot.x.nbytes - len(self._blocks), 2)
        kept = self._snapshots | {latest: replace(snapshot)}  # a copy, without its projections
        while True:
            kept = {n: x for n, x in kept.items() if (n - 1) % self._stride == 0 or n == latest}
            if len(kept) <= room:
                break
            self._stride *= 2
        self._snapshots = kept

    def has_room_for_blocks(self, snapshot: Snapshot) -> bool:
        return 2 * len(FIRST_BLOCKS) * snapshot.x.nbytes <= self._budget

    def add_block(self, snapshot: Snapshot, block: Block) -> None:
        if block.number in FIRST_BLOCKS and self.has_room_for_blocks(snapshot):
            kept = replace(snapshot), replace(block, correction=None, surrogate=None)
            self._blocks = self._blocks | {block.number / block.count: kept}

    def ends_cycle(self, snapshot: Snapshot) -> bool:
        kept = self._snapshots.get(snapshot.cycles)
        return kept is not None and kept.x is snapshot.x

    @property
    def cycles(self) -> tuple[int, ...]:
        return tuple(self._snapshots)

    @property
    def moments(self) -> tuple[float, ...]:
        return *self._blocks, *self._snapshots

    def nearest(self, moment: float) -> Kept:
        kept: dict[float, Kept] = {n: (x, None) for n, x in self._snapshots.items()}
        kept |= self._blocks
        return kept[min(kept, key=lambda n: abs(n - moment))]
