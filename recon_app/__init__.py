"""Tomographic reconstruction with Yang and Murty's surrogate constraint methods.

The names in `__all__` are the public interface; every module below is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from recon_app.api import iterate_reconstruct, reconstruct
    from recon_app.base.errors import InputError
    from recon_app.geometry.fan import FanBeam
    from recon_app.geometry.parallel import ParallelBeam
    from recon_app.geometry.ray_set import RaySet
    from recon_app.projection.matrix import system_matrix
    from recon_app.solver.interface import iterate_solve, solve

__all__ = [
    "FanBeam",
    "InputError",
    "ParallelBeam",
    "RaySet",
    "iterate_reconstruct",
    "iterate_solve",
    "reconstruct",
    "solve",
    "system_matrix",
]

_HOMES = {
    "FanBeam": "geometry.fan",
    "InputError": "base.errors",
    "ParallelBeam": "geometry.parallel",
    "RaySet": "geometry.ray_set",
    "iterate_reconstruct": "api",
    "iterate_solve": "solver.interface",
    "reconstruct": "api",
    "solve": "solver.interface",
    "system_matrix": "projection.matrix",
}


def __getattr__(name: str) -> Any:
    """Load on first use, so that the command starts without numpy and numba."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
