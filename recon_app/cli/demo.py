"""`recon demo`: lessons that run the real solver, in a window or as figures."""

import textwrap
from pathlib import Path

import click

from recon_app.base.errors import InputError
from recon_app.teaching.catalog import LESSONS, lesson_named
from recon_app.teaching.lesson import Lesson


@click.command()
@click.argument("name", required=False)
@click.option("--list", "list_lessons", is_flag=True, help="List the lessons.")
@click.option(
    "-o", "--output", type=Path, metavar="FOLDER", help="Write the figures there; needs no display."
)
@click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="CONTROL=VALUE",
    help="Set one of the lesson's controls, such as relaxation=1.7.",
)
@click.option("--full", is_flag=True, help="For table-6-1: repeat each run more, for steady times.")
def command(
    name: str | None, list_lessons: bool, output: Path | None, changes: tuple[str, ...], full: bool
) -> None:
    """Open the lesson NAME in a window, or write its figures."""
    if list_lessons or (name is None and output is None):
        for lesson in LESSONS.values():
            click.echo(f"{lesson.name:15} {lesson.title}")
        return
    if name is None:
        raise InputError(f"Name the lesson to write: one of {', '.join(LESSONS)}.")
    lesson = lesson_named(name)
    settings = lesson.settings(changes)
    if full and lesson.name == "table-6-1":
        settings["full"] = True
    elif full:
        click.echo("--full changes only table-6-1.", err=True)
    if output is not None or "full" in settings:
        _write(lesson, settings, output)
        return
    from recon_app.gui.launch import application

    app = application(instead="give -o FOLDER")
    from recon_app.gui.lessons.window import LessonWindow

    window = LessonWindow(lesson.name, settings=settings)
    window.show()
    app.exec()


def _write(lesson: Lesson, settings: dict[str, object], folder: Path | None) -> None:
    from recon_app.base.compiled import on_compile
    from recon_app.base.threads import ThreadPool
    from recon_app.cli.terminal import Terminal
    from recon_app.teaching.handout import prepare_folder, save_handout

    if folder is not None:
        prepare_folder(folder, lesson)
    click.echo(f"{lesson.title}\n\n{textwrap.fill(lesson.explanation, 100)}\n")
    with on_compile(Terminal().say_compiling):
        scene = lesson.scene(ThreadPool(1), **settings)
    click.echo(scene.in_words())
    for paragraph in (f"To try: {lesson.question}", f"Answer: {lesson.answer}"):
        click.echo(f"\n{textwrap.fill(paragraph, 100)}")
    if folder is not None:
        click.echo(f"\nWrote {', '.join(map(str, save_handout(folder, lesson, scene)))}.")
