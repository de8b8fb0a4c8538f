"""Opening the scan of `recon run`, on one core while another loads the slow libraries.

Both hold the interpreter's lock, so threads would not do. Nothing here imports SciPy or Numba.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from recon_app.cli.terminal import polite_interrupt
from recon_app.errors import Cancelled, InputError
from recon_app.forks import in_fork
from recon_app.measurement.selection import CANDIDATES, spread
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.resources import Resources
from recon_app.pipeline.sources.measured import MeasuredSource
from recon_app.pipeline.sources.opening import open_source
from recon_app.pipeline.sources.protocol import Source

MOST_RAYS_AHEAD = 2**20  # their scans, about 16 MB, stay in memory for the whole run


def opened(recipe: Recipe, resources: Resources) -> Source:
    def open_and_read(awaited: Callable[[], bool]) -> Source:
        source = open_source(recipe)
        if isinstance(source, MeasuredSource) and source.is_stack and not resources.scheduler:
            return read_ahead(source, until=awaited)
        return source

    if recipe.input is None or resources.crew().threads == 1:
        return open_source(recipe)
    return in_fork(open_and_read, meanwhile=_load_libraries)


def read_ahead(source: MeasuredSource, until: Callable[[], bool]) -> MeasuredSource:
    """The source with the scans at hand that a volume asks for first, as far as time allows."""
    if until():
        return source
    whole = source.whole()
    candidates = [whole.rows[index] for index in spread(CANDIDATES[0], whole.slices)]
    views, _, bins = source.raw.frames.shape
    room = MOST_RAYS_AHEAD // (views * bins * source.binning)
    rows = list(dict.fromkeys([*candidates, *source.rows]))[:room]
    at_hand = {}
    with suppress(InputError):  # if the run needs that row, it will say so
        for row, scan in source.read(rows):
            at_hand[row] = scan
            if until():
                break
    return replace(source, at_hand=at_hand)


def _load_libraries() -> None:
    with polite_interrupt() as cancelled:  # LLVM's callbacks would swallow a KeyboardInterrupt
        import recon_app.cli.running  # noqa: F401 - it brings in all that a run needs
        from recon_app.compiled import start_numba

        start_numba()
    if cancelled():
        raise Cancelled
