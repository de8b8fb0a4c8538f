from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.reconstructor import Reconstructor
from recon_app.pipeline.sources.opening import open_source


def reconstructor(**settings):
    """A small simulated scan, ready to be reconstructed."""
    recipe = Recipe(**{"size": 16, "views": 12, **settings})
    return Reconstructor(open_source(recipe).scans([0])[0], recipe)
