"""`recon gui`: the desktop application."""

from typing import Any

import click

from recon_app.cli.options import recipe_from, recipe_options
from recon_app.pipeline.recipe import Recipe


@click.command()
@click.argument("input", required=False)
@recipe_options(Recipe)
def command(**flags: Any) -> None:
    """Watch the image form in a window, from INPUT or a phantom."""
    from recon_app.gui.launch import application

    recipe = recipe_from(flags)
    app = application()
    from recon_app.gui.window import Window

    window = Window(recipe)
    window.show()
    app.exec()
