"""A lesson's figures, as files."""

from pathlib import Path

from PIL import Image

from recon_app.base.errors import InputError
from recon_app.figures.saving import save_figure
from recon_app.formats.endings import FIGURE_ENDINGS
from recon_app.formats.writers.gif import write_frames
from recon_app.formats.writers.history import write_history
from recon_app.formats.writers.output import check_output
from recon_app.teaching.lesson import Lesson
from recon_app.teaching.picture import Picture
from recon_app.teaching.scene import Scene, slide

FRAME_MS, LAST_FRAME_MS = 500, 2500
STILL_DPI, GIF_WIDTH = 200, 1120


def prepare_folder(folder: Path, lesson: Lesson) -> None:
    """Make the folder, and refuse before the work what cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}.") from None
    check_output(folder / f"{lesson.name}.png", (), FIGURE_ENDINGS)


def endings_of(scene: Scene) -> list[str]:
    return [*FIGURE_ENDINGS, *[".gif"] * bool(scene.frames), *[".csv"] * bool(scene.table)]


def save_handout(folder: Path, lesson: Lesson, scene: Scene) -> list[Path]:
    """Write the slide as PNG and PDF, with its animation and its table if it has them."""
    paths = [folder / f"{lesson.name}{ending}" for ending in endings_of(scene)]
    for path in paths:
        save_scene(path, lesson, scene)
    return paths


def save_scene(path: Path, lesson: Lesson, scene: Scene) -> None:
    """The ending picks the still picture, the animation or the table."""
    if path.suffix.lower() == ".csv":
        write_history(path, scene.table)
    elif path.suffix.lower() == ".gif":
        _save_animation(path, lesson, scene)
    else:
        save_figure(path, slide(lesson.title, scene), STILL_DPI)


def _save_animation(path: Path, lesson: Lesson, scene: Scene) -> None:
    pictures = (Picture.of(lesson.title, scene, frame, GIF_WIDTH) for frame in range(scene.frames))
    frames = (Image.fromarray(x.rgba).convert("RGB").quantize() for x in pictures)
    write_frames(path, frames, FRAME_MS, LAST_FRAME_MS)
