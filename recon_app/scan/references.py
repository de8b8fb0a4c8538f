"""Flats and darks: from their frames to what each ray would have read."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from recon_app.base.arrays import Array
from recon_app.formats.raw_scan import Frames, RawScan
from recon_app.recipe.correction_settings import CorrectionSettings
from recon_app.scan.profiles import bin_noise

LEAST_CHANGE = 0.003  # of the beam, from one series of flats to another
NOISE_LEVELS = 10.0  # a zinger's least height


@dataclass(frozen=True, eq=False)
class References:
    """How they are averaged."""

    drops_zingers: bool = False
    series: tuple[Array, ...] = ()  # the flats that were taken together, if the beam drifts
    shares: Array | None = None  # of each series in each view

    @classmethod
    def of(cls, raw: RawScan, rows: list[int], settings: CorrectionSettings) -> Self:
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
        stored = flats.read(rows)
        with np.errstate(all="ignore"):
            logs = np.log([np.median(stored[run], axis=0) for run in series])
            change = np.nan_to_num(logs - logs.mean(axis=0), posinf=0, neginf=0)
        change = change.reshape(-1, stored.shape[2])
        noise = bin_noise(change) if stored.shape[2] > 2 else 0.0
        if np.quantile(abs(change), 0.9) < max(LEAST_CHANGE, 3 * noise):
            return steady
        times = [flats.picked[run].mean() for run in series]
        shares = [np.interp(frames.picked, times, one) for one in np.eye(len(series))]
        return cls(steady.drops_zingers, series, np.transpose(shares))

    def flats(self, frames: Frames | None, rows: list[int]) -> list[tuple]:
        """For each row its flat, (bins,) or (views, bins), and the number of zingers left out."""
        if frames is None or self.shares is None:
            return self.means(frames, rows)
        runs = [self.means(frames.pick(run), rows) for run in self.series]
        return [
            (self.shares @ [mean for mean, _ in row], sum(count for _, count in row))
            for row in zip(*runs, strict=True)
        ]

    def means(self, frames: Frames | None, rows: list[int]) -> list[tuple]:
        if frames is None:
            return [(None, 0)] * len(rows)
        with np.errstate(all="ignore"):
            return [
                _mean_without_zingers(row) if self.drops_zingers else (row.mean(0, dtype=float), 0)
                for row in frames.read(rows).swapaxes(0, 1)
            ]


def _mean_without_zingers(frames: Array) -> tuple[Array, int]:
    """Of flats or darks, (frames, bins); and how many values were left out of it."""
    mean = frames.mean(axis=0, dtype=float)
    if len(frames) < 3:
        return mean, 0
    spread = frames - (frames.mean(axis=1, keepdims=True) - mean.mean() + mean)
    if not (spread.max(axis=0) > 0.03 * abs(mean) - 2.5 * np.nanmean(spread.min(axis=0))).any():
        return mean, 0  # as most rows do, which spares them the medians
    departure = frames - np.median(frames, axis=0)
    departure = departure - np.median(departure, axis=1, keepdims=True)
    noise = ndimage.median_filter(np.sort(abs(departure), axis=0)[-2], 9, mode="mirror")
    zingers = abs(departure) > np.maximum(NOISE_LEVELS * noise, 0.05 * abs(mean) + 5 * noise.mean())
    zingers &= (zingers.sum(axis=0) < len(frames) / 2) & (frames > mean)
    if not zingers.any():
        return mean, 0
    return np.mean(frames, axis=0, dtype=float, where=~zingers), int(zingers.sum())
