"""Paganin's filter on whole frames, a few rows at a time.

The transmission `t` that the object alone would have follows from the measured `m` by

    (1 - L^2 laplacian) t = m

with the five-point Laplacian and mirrored edges. A cosine transform along the bins leaves, for each
frequency, a tridiagonal system along the rows. One sweep down the detector and one back up solve
it exactly. What lies between them is kept in a temporary file.
"""

import tempfile
import threading
import weakref
from collections.abc import Sequence
from functools import partial
from typing import IO, Any

import numpy as np
from scipy import fft

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.memory import in_words
from recon_app.base.threads import ThreadPool
from recon_app.formats.decoded_copy import has_room, scratch_folder
from recon_app.scan.correction import Read
from recon_app.scan.profiles import filled
from recon_app.scan.projections import LIMITS, RAYS_PER_READ, Note, Projections

LEAST_TRANSMISSION = 1e-6
MARKS = ("dead", *LIMITS)


def second_differences(count: int) -> Array:
    """What minus the second difference multiplies each term of a cosine transform by."""
    return 2 - 2 * np.cos(np.pi * np.arange(count) / count)


class RetrievedRows:
    """Of frames with this `shape`, (views, rows, bins). `length` is L, in pixels.

    A dead ray is bridged for the filter and stays dead. The filter skips a row that is all dead.
    """

    def __init__(self, shape: tuple[int, int, int], length: float) -> None:
        self.shape, self.length = shape, length
        self._file: IO[bytes] | None = None
        self._marks: dict[int, list[str]] = {}  # for each living row, those that its rays have
        self._notes: dict[int, list[Note]] = {}
        self._is_solved, self._solving, self._seeking = False, threading.Lock(), threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker on another machine solves it anew."""
        return RetrievedRows, (self.shape, self.length)

    def read(self, measured: Read, rows: Sequence[int], pool: ThreadPool) -> Projections:
        """Line integrals. The first call takes all the `measured` rows, each once."""
        with self._solving:
            if not self._is_solved:
                self._sweep_up(self._sweep_down(measured, pool), pool)
                self._is_solved = True
        views, _, bins = self.shape
        rays = Projections(np.empty((len(rows), views, bins), np.float32).swapaxes(0, 1), rows)
        for place, row in enumerate(rows):
            rays.notes += self._notes[row]
            if row not in self._marks:
                rays.values[:, place] = np.nan
                continue
            change = fft.idct(self._load(row), overwrite_x=True)
            np.log1p(np.maximum(change, LEAST_TRANSMISSION - 1, out=change), out=change)
            np.negative(change, out=rays.values[:, place])
            for name in self._marks[row]:
                if name == "dead":
                    rays.values[:, place][self._load(row, name)] = np.nan
                else:
                    marked = rays.per_ray.setdefault(name, np.zeros_like(rays.values, bool))
                    marked[:, place] = self._load(row, name)
        return rays

    def _sweep_down(self, measured: Read, pool: ThreadPool) -> dict[int, Array]:
        """Eliminate each row's upper neighbour. Returns the living rows' pivots."""
        (views, height, bins), coupling = self.shape, self.length**2
        if not has_room(size := 4 * views * height * bins):
            raise InputError(
                f"Phase retrieval needs {in_words(size)} in {scratch_folder()}, which has no room "
                "for that; name another folder in TMPDIR."
            )
        self._file = tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        diagonal = 1 + coupling * (second_differences(bins) + 1)
        pivots, carried, last = {}, np.zeros((views, bins), np.float32), None
        at_once = pool.threads * max(2 * RAYS_PER_READ // (views * bins), 1)
        for start, stop in pool.chunks(range(height), at_once):
            parts = pool.share(stop - start, partial(self._spectra, measured, start))
            for row, spectra in (x for part in parts for x in part):
                from_above = 0 if last is None else coupling - coupling**2 / last
                pivots[row] = last = diagonal + from_above
                spectra += carried
                self._store(row, spectra)
                np.multiply(spectra, (coupling / last).astype(np.float32), out=carried)
        return pivots

    def _sweep_up(self, pivots: dict[int, Array], pool: ThreadPool) -> None:
        below, coupling = None, self.length**2
        for row, pivot in reversed(pivots.items()):
            pool.check()
            spectra = self._load(row)
            if below is None:  # the last row has no lower neighbour
                pivot = pivot - coupling
            else:
                spectra += np.multiply(below, np.float32(coupling), out=below)
            spectra *= (1 / pivot).astype(np.float32)
            self._store(row, below := spectra)

    def _spectra(self, measured: Read, first: int, span: range) -> list[tuple[int, Array]]:
        """Of the transmission less 1, which keeps the precision of a light object."""
        found = []
        for rays in measured([first + place for place in span], ThreadPool(1)):
            row, values = rays.rows[0], rays.sinogram
            self._notes[row] = rays.own_notes
            if (dead := np.isnan(values)).all():
                continue
            marks = {"dead": dead} | {x: rays.per_ray[x][:, 0] for x in LIMITS if x in rays.per_ray}
            self._marks[row] = [name for name, marked in marks.items() if marked.any()]
            for name in self._marks[row]:
                self._store(row, marks[name], name)
            change = np.negative(filled(values))
            found.append((row, fft.dct(np.expm1(change, out=change), overwrite_x=True)))
        return found

    def _store(self, row: int, values: Array, mark: str | None = None) -> None:
        stored = np.packbits(values) if mark else np.ascontiguousarray(values)
        with self._seeking:
            self._at(row, mark).write(stored.data)

    def _load(self, row: int, mark: str | None = None) -> Array:
        views, _, bins = self.shape
        values = np.empty(-(-views * bins // 8), "u1") if mark else np.empty((views, bins), "f4")
        with self._seeking:
            self._at(row, mark).readinto(values.data)
        if mark:
            return np.unpackbits(values, count=views * bins).reshape(views, bins).view(bool)
        return values

    def _at(self, row: int, mark: str | None) -> Any:
        """The file, at a row's spectra, or at the bits that follow them for each of the `MARKS`."""
        assert self._file
        rays = self.shape[0] * self.shape[2]
        sizes = [4 * rays, *[-(-rays // 8)] * len(MARKS)]
        self._file.seek(row * sum(sizes) + sum(sizes[: (None, *MARKS).index(mark)]))
        return self._file
