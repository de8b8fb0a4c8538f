"""The priors that `--steer` can name. A new one is a module, and a line in `PRIORS`."""

from functools import partial
from importlib import import_module
from typing import Any

from recon_app.base.settings import Function

# The module and class, which are loaded when a run needs them, and what the prior favours.
PRIORS = {
    "auto": ("tgv.TGV", "whichever of the next two suits the data"),  # its pilot uses TGV
    "tgv": ("tgv.TGV", "flat and smooth regions, with faint spots spared"),
    "learned": ("learned.Learned", "natural texture"),
    "tgv-uniform": ("tgv.TGV", "flat and smooth regions, with nothing spared"),
    "tv": ("tgv.TV", "flat regions"),
    "tv-eased": ("tgv.TV", "flat regions, with faint spots spared"),
}
ACROSS_SLICES = ("auto", "tv", "tv-eased")  # in a volume these are total variation in 3-D


def prior_named(name: str) -> Any:
    if isinstance(name, Function):
        return partial(import_module(f"{__package__}.denoiser").Denoiser, name.call)
    module, _, kind = PRIORS[name][0].rpartition(".")
    return getattr(import_module(f"{__package__}.{module}"), kind)
