"""Animated GIFs, such as the cycles of a run."""

from collections.abc import Iterable
from pathlib import Path

from PIL.Image import Image, fromarray

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.writers.output import written_whole
from recon_app.formats.writers.png import grey_levels

FRAME_MS, LAST_FRAME_MS = 200, 1500


def write_gif(path: Path, images: Iterable[Array]) -> None:
    """One frame per image, all on the last one's grey scale."""
    images = list(images)
    if not images:
        raise InputError(f"There is no cycle to show in {path}.")
    window = float(images[-1].min()), float(images[-1].max())
    frames = (fromarray(grey_levels(image, window)) for image in images)
    write_frames(path, frames, FRAME_MS, LAST_FRAME_MS)


def write_frames(path: Path, frames: Iterable[Image], frame_ms: int, last_frame_ms: int) -> None:
    """It loops for ever."""
    first, *rest = frames
    durations = [frame_ms] * len(rest) + [last_frame_ms]
    with written_whole(path) as temporary:
        first.save(temporary, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
