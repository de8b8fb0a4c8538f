"""`recon gui`: the desktop application."""

from pathlib import Path
from typing import Any

import click

from recon_app.cli.options import file_option, recipe_from, recipe_options
from recon_app.recipe.recipe import Recipe


@click.command()
@click.argument("input", required=False)
@click.option("--run", is_flag=True, help="Start reconstructing at once.")
@file_option(
    "--screenshot", "Save the window as a picture (.png or .jpg) when its work is done, and exit."
)
@click.option(
    "--theme",
    type=click.Choice(["system", "light", "dark"]),
    help="The window's colours. Default: as last time.",
)
@recipe_options(Recipe)
def command(run: bool, screenshot: Path | None, theme: str | None, **flags: Any) -> None:
    """Watch the image form in a window.

    INPUT is any scan that recon run reads, or a saved result, which opens in the volume viewer;
    with none, a phantom is ready. The other flags are those of recon run, and fill in the window's
    form.
    """
    from recon_app.formats.writers.output import check_output
    from recon_app.gui.session import SCREENSHOT_ENDINGS, open_window

    recipe = recipe_from(flags)
    if screenshot:
        check_output(screenshot, (), SCREENSHOT_ENDINGS)
    open_window(recipe, run, screenshot, theme)
