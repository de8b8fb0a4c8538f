from recon_app.api import open_scan
from recon_app.recipe.recipe import Recipe
from recon_app.reconstruction.reconstructor import Reconstructor


def reconstructor(**settings):
    """A small simulated scan, ready to be reconstructed."""
    recipe = Recipe(**{"size": 16, "views": 12, **settings})
    return Reconstructor(open_scan(recipe=recipe), recipe)
