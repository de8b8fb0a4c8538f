"""The priors that `--steer` can name. A new one is a module, and a line in `PRIORS`."""

from importlib import import_module
from typing import Any

from recon_app.base.settings import Function

# The module and class, which are loaded when a run needs them, and what the prior favours.
PRIORS = {
    "auto": ("tgv.TGV", "whichever suits the data"),  # its pilot uses TGV
    "tgv": ("tgv.TGV", "flat and smooth regions, with faint spots spared"),
    "learned": ("learned.Learned", "natural texture"),
    "spectral": ("spectral.Spectral", "texture in a volume, from its own local spectra"),
    "tgv-uniform": ("tgv.TGV", "flat and smooth regions, with nothing spared"),
    "tv": ("tgv.TV", "flat regions"),
    "tv-eased": ("tgv.TV", "flat regions, with faint spots spared"),
}
EASED = ("tgv", "tv-eased")
RIVALS = {"tgv": "learned", "learned": "tgv", "tv": "spectral", "tv-eased": "spectral"}  # of auto
RIVALS |= {"spectral": "tv"}
IN_VOLUMES = dict.fromkeys(("auto", "tv", "tv-eased"), "tv_volume.VolumeTV")  # another class there


def prior_named(name: str, in_volume: bool) -> Any:
    """The subclass of `Prior`."""
    if isinstance(name, Function):
        return import_module(f"{__package__}.denoiser").denoiser_of(name.call, in_volume)
    path = IN_VOLUMES[name] if in_volume and name in IN_VOLUMES else PRIORS[name][0]
    module, _, kind = path.rpartition(".")
    return getattr(import_module(f"{__package__}.{module}"), kind)


def joins_slices(name: str) -> bool:
    """Whether a stack's slices gain by being solved together. Of a function that is not known."""
    return name in PRIORS and prior_named(name, in_volume=True).halo > 0
