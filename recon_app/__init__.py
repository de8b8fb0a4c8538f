"""Tomographic reconstruction with Yang and Murty's surrogate constraint methods.

The names in `__all__` are the public interface; every module below is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from recon_app.api import inequalities as inequalities
    from recon_app.api import iterate_reconstruct as iterate_reconstruct
    from recon_app.api import open_scan as open_scan
    from recon_app.api import reconstruct as reconstruct
    from recon_app.api import reconstruct_to as reconstruct_to
    from recon_app.api import simulate as simulate
    from recon_app.base.errors import Cancelled as Cancelled
    from recon_app.base.errors import InputError as InputError
    from recon_app.batching import batch as batch
    from recon_app.comparing import compare as compare
    from recon_app.geometry.cone import ConeBeam as ConeBeam
    from recon_app.geometry.fan import FanBeam as FanBeam
    from recon_app.geometry.parallel import ParallelBeam as ParallelBeam
    from recon_app.geometry.ray_set import RaySet as RaySet
    from recon_app.geometry.vector_beam import VectorBeam as VectorBeam
    from recon_app.projection.linear_operator import projector as projector
    from recon_app.projection.matrix import system_matrix as system_matrix
    from recon_app.reconstruction.interval import Measurement as Measurement
    from recon_app.reconstruction.result import Reconstruction as Reconstruction
    from recon_app.scan.scan import Scan as Scan
    from recon_app.scan.shift_table import save_shifts as save_shifts
    from recon_app.solver.interface import iterate_solve as iterate_solve
    from recon_app.solver.interface import solve as solve

__version__ = "0.2.0"

_HOMES = {
    "Cancelled": "base.errors",
    "ConeBeam": "geometry.cone",
    "FanBeam": "geometry.fan",
    "InputError": "base.errors",
    "Measurement": "reconstruction.interval",
    "ParallelBeam": "geometry.parallel",
    "RaySet": "geometry.ray_set",
    "Reconstruction": "reconstruction.result",
    "Scan": "scan.scan",
    "VectorBeam": "geometry.vector_beam",
    "batch": "batching",
    "compare": "comparing",
    "inequalities": "api",
    "iterate_reconstruct": "api",
    "iterate_solve": "solver.interface",
    "open_scan": "api",
    "projector": "projection.linear_operator",
    "reconstruct": "api",
    "reconstruct_to": "api",
    "save_shifts": "scan.shift_table",
    "simulate": "api",
    "solve": "solver.interface",
    "system_matrix": "projection.matrix",
}
__all__ = [*_HOMES, "__version__"]


def __getattr__(name: str) -> Any:
    """Load on first use, so that the command starts without numpy and numba."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
