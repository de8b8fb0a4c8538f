"""Where the scans of a run come from: a file, an array or a simulation."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from recon_app.measurement.scan import Scan


class Source(Protocol):
    """The selected slices of one input, prepared on demand.

    A source is sent to worker processes, so it holds paths and findings, never an open file.
    All that is found automatically is found once, on opening: a slice's scan does not depend on
    which others are read with it.
    """

    @property
    def slices(self) -> int:
        """How many slices are selected."""

    @property
    def rows(self) -> Sequence[int]:
        """The detector row of each selected slice."""

    @property
    def is_stack(self) -> bool:
        """A stack gives a volume, even of one slice; a sinogram gives an image."""

    @property
    def notes(self) -> tuple[str, ...]:
        """All that was guessed or found, as sentences for the user."""

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that is read, with flats, darks and angle lists."""

    def scans(self, slices: Sequence[int]) -> list[Scan]:
        """The scans at these indices into the selection. Reads no more than they need."""
