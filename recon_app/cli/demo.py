"""`recon demo`: lessons that run the real solver, in a window or as figures."""

import click

from recon_app.teaching.catalog import LESSONS


@click.command()
@click.option("--list", "list_lessons", is_flag=True, help="List the lessons.")
def command(list_lessons: bool) -> None:
    """Open a lesson, or write its figures."""
    for lesson in LESSONS.values():
        click.echo(f"{lesson.name:15} {lesson.title}")
