"""A run as an animation for a slide: view by view and then cycle by cycle, with a caption."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from recon_app.base.errors import InputError
from recon_app.formats.writers.gif import write_frames
from recon_app.formats.writers.png import grey_levels
from recon_app.gui.engine.messages import Frame, Picture
from recon_app.solver.names import METHOD_NAMES

SLIDE, CAPTION, MARGIN, LETTERS = (1280, 720), 80, 20, 36  # dots
FRAME_MS, LAST_FRAME_MS = 450, 2500
VISIBLE = 0.01  # of the grey range, as a root mean square: the least change that gets a frame
RAY = 240, 180, 41


def save_animation(path: Path, frames: Sequence[Frame]) -> None:
    """All have the last one's greys."""
    if not frames:
        raise InputError(f"There is no cycle to show in {path}.")
    span = frames[-1].picture.span
    slides = (_slide(frame, span) for frame in _distinct(frames, span))
    write_frames(path, slides, FRAME_MS, LAST_FRAME_MS)


def _distinct(frames: Sequence[Frame], span: tuple[float, float]) -> Iterator[Frame]:
    last = None
    for frame in frames:
        greys = np.concatenate(
            [grey_levels(x.values, span).ravel() / 255 for x in _pictures(frame)]
        )
        if last is None or frame is frames[-1] or np.mean((greys - last) ** 2) > VISIBLE**2:
            last = greys
            yield frame


def _pictures(frame: Frame) -> Sequence[Picture]:
    return frame.planes.pictures if frame.planes else [frame.picture]


def _caption(frame: Frame) -> str:
    title, progress = METHOD_NAMES[frame.recipe.method].title, frame.progress
    if progress and not progress.is_one_piece:
        return f"{title}.  {progress.done} of {progress.total} slices"
    return f"{title}.  {frame.when}"


def _slide(frame: Frame, span: tuple[float, float]) -> Image.Image:
    (width, height), count = SLIDE, len(_pictures(frame))
    rays = frame.block.rays if frame.block else np.empty((0, 4))
    side = min(height - CAPTION - MARGIN, (width - MARGIN) // count - MARGIN)
    slide, dots = Image.new("RGB", SLIDE), (2 * np.arange(side) + 1) / side - 1
    left, top = (width + MARGIN - count * (side + MARGIN)) // 2, (height + CAPTION - side) // 2
    for place, picture in enumerate(_pictures(frame)):
        values = picture.pixels_at(*np.meshgrid(dots, -dots))[2]
        tile = Image.fromarray(grey_levels(np.nan_to_num(values, nan=span[0]), span)).convert("RGB")
        for ray in (1 + rays * [1, -1, 1, -1]) * side / 2:
            ImageDraw.Draw(tile).line(ray.tolist(), RAY)
        slide.paste(tile, (left + place * (side + MARGIN), top - MARGIN // 2))
    font = ImageFont.load_default(LETTERS)
    ImageDraw.Draw(slide).text((width / 2, CAPTION / 2), _caption(frame), "white", font, "mm")
    return slide
