"""The cycles of a run as an animated GIF."""

from collections.abc import Iterable
from pathlib import Path

from recon_app.arrays import Array
from recon_app.errors import InputError
from recon_app.formats.output import written_whole
from recon_app.formats.pictures import grey_levels

FRAME_MS, LAST_FRAME_MS = 200, 1500


def write_gif(path: Path, images: Iterable[Array]) -> None:
    """One frame per image, all on the last one's grey scale, looping for ever."""
    from PIL import Image

    images = list(images)
    if not images:
        raise InputError(f"There is no cycle to show in {path}.")
    window = float(images[-1].min()), float(images[-1].max())
    first, *rest = (Image.fromarray(grey_levels(image, window)) for image in images)
    durations = [FRAME_MS] * len(rest) + [LAST_FRAME_MS]
    with written_whole(path) as draft:
        first.save(draft, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
