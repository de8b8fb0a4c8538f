"""Tomographic reconstruction with Yang and Murty's surrogate constraint methods.

The names in `__all__` are the public interface; every module below is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from recon_app.errors import InputError
    from recon_app.pipeline.interface import iterate_reconstruct, reconstruct
    from recon_app.projection.geometry import FanBeam, ParallelBeam, RaySet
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
    "FanBeam": "projection.geometry",
    "InputError": "errors",
    "ParallelBeam": "projection.geometry",
    "RaySet": "projection.geometry",
    "iterate_reconstruct": "pipeline.interface",
    "iterate_solve": "solver.interface",
    "reconstruct": "pipeline.interface",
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
