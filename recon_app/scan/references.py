"""Flats and darks: from their frames to what each ray would have read."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from recon_app.base.arrays import Array
from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.recipe.fault_settings import FaultSettings
from recon_app.scan.profiles import bin_noise
from recon_app.scan.spikes import mean_without_spikes

LEAST_CHANGE = 0.003  # of the beam, from one series of flats to another


@dataclass(frozen=True, eq=False)
class References:
    """How they are averaged."""

    drops_spikes: bool = False
    series: tuple[Array, ...] = ()  # the flats that were taken together, if the beam drifts
    shares: Array | None = None  # of each series in each view

    @classmethod
    def of(cls, raw: RawScan, rows: list[int], settings: FaultSettings, poll: Poll) -> Self:
        """Where flats lie among the views, see on these rows whether the beam changed."""
        steady, flats, frames = cls(settings.outliers == "auto"), raw.flats, raw.frames
        if settings.drift == "keep" or flats is None or flats.stack is not frames.stack:
            return steady
        if flats.picked is None or frames.picked is None:
            return steady
        views_before = np.searchsorted(frames.picked, flats.picked)
        series = tuple(np.flatnonzero(views_before == count) for count in np.unique(views_before))
        if len(series) < 2:
            return steady
        stored = flats.read(rows, poll)
        with np.errstate(all="ignore"):
            logs = np.log([np.median(stored[run], axis=0) for run in series])
            change = np.nan_to_num(logs - logs.mean(axis=0), posinf=0, neginf=0)
        change = change.reshape(-1, stored.shape[2])
        noise = bin_noise(change) if stored.shape[2] > 2 else 0.0
        if np.quantile(abs(change), 0.9) < max(LEAST_CHANGE, 3 * noise):
            return steady
        times = [flats.picked[run].mean() for run in series]
        shares = [np.interp(frames.picked, times, one) for one in np.eye(len(series))]
        return cls(steady.drops_spikes, series, np.transpose(shares))

    def flats(self, frames: Frames | None, rows: list[int], poll: Poll) -> list[tuple]:
        """For each row its flat, (bins,) or (views, bins), and the number of spikes left out."""
        if frames is None or self.shares is None:
            return self.means(frames, rows, poll)
        runs = [self.means(frames.pick(run), rows, poll) for run in self.series]
        return [
            (self.shares @ [mean for mean, _ in row], sum(count for _, count in row))
            for row in zip(*runs, strict=True)
        ]

    def means(self, frames: Frames | None, rows: list[int], poll: Poll) -> list[tuple]:
        if frames is None:
            return [(None, 0)] * len(rows)
        with np.errstate(all="ignore"):
            return [
                mean_without_spikes(row) if self.drops_spikes else (row.mean(0, dtype=float), 0)
                for row in frames.read(rows, poll).swapaxes(0, 1)
            ]
