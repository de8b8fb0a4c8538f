"""The settings as keywords, so that an editor can complete and check them."""

import inspect
import os
from collections.abc import Callable, Sequence
from typing import Any, TypedDict, TypeVar

Public = TypeVar("Public", bound=Callable[..., Any])
FileName = str | os.PathLike[str]


class BeamKeywords(TypedDict, total=False):
    angles: Any
    endpoint: bool
    angle_unit: str
    reverse: bool
    center: float | str | None
    pitch: float | None
    source_distance: float | None
    detector_distance: float | None
    curved: bool
    cone: bool | None
    center_row: float | str | None
    roll: float | str | None
    tilt: float | None
    unit: str | None
    slices: Any
    keep_views: Any
    skip_views: Any
    size: int | tuple[int, int] | None
    pixel_size: float | None


class SimulationKeywords(BeamKeywords, total=False):
    geometry: str
    views: int
    arc: float | None
    bins: int | None
    depth: int | None
    noise: str
    photons: float
    noise_level: float | str
    flaws: str | Sequence[str] | None
    consistent: bool
    model: str
    seed: int


class ScanKeywords(BeamKeywords, total=False):
    series: int | str | None
    dataset: str | None
    center_slope: float | None
    flats: Any
    darks: Any
    correction: Callable[..., Any] | None
    vectors: FileName | None
    layout: str
    turn: int
    mirror: bool
    keep_bins: str | None
    extent: str
    header: str
    input_kind: str
    air: str
    air_bins: Any
    binning: int
    stripes: str
    padding: float | str
    align: str
    field: str
    outliers: str
    hardening: str | float | Sequence[float]
    scatter: str | float | Sequence[float]
    shading: str
    metal: str
    blur: float | None
    drift: str
    background: str
    blemishes: str
    phase: str
    delta_beta: float | None
    energy: float | None
    propagation: float | None
    tilt_series: str
    transforms: FileName | None
    thickness: int | None


class Keywords(ScanKeywords, total=False):
    sigma: Any
    x0: Any
    min: Any
    max: Any
    support: Any
    single_material: bool
    material: Any
    segment: bool
    threshold: float | None
    method: str
    filter: str
    tolerance: Any
    steer: str | Callable[..., Any]
    across: str
    smoothing: float
    strength: float | None
    cycles: int | None
    until: str
    blocks: int | None
    order: str
    seed: int
    relaxation: float | None
    alpha: float
    model: str
    matrix: str
    region: Any
    range: tuple[float, float] | str
    workers: int | None
    memory: int | str | None
    scheduler: str | None


def showing(keywords: type) -> Callable[[Public], Public]:
    """List the keywords in a function's signature, where a notebook and `help` look for them."""

    def decorate(function: Public) -> Public:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        kind = inspect.Parameter.KEYWORD_ONLY
        more = [inspect.Parameter(name, kind, default=None) for name in keywords.__annotations__]
        vars(function)["__signature__"] = signature.replace(parameters=own + more)
        return function

    return decorate
