"""A volume, written as its slices come. In HDF5 they outlast a run that is cut short."""

import os
from collections.abc import Generator
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.checkpoint import Checkpoint, require_resumable
from recon_app.formats.endings import HDF5_ENDINGS
from recon_app.formats.placement import placement
from recon_app.formats.result_file import ResultHeader
from recon_app.formats.writers.disk import require_space
from recon_app.formats.writers.results import space_needed, with_written, write_result
from recon_app.reconstruction.provenance import Inputs, identity
from recon_app.reconstruction.saving import Source
from recon_app.reconstruction.summaries import Summary
from recon_app.volumes.resuming import finished_summary, kept_slices
from recon_app.volumes.volume import Volume


def save_volume(volume: Volume, path: Path, bits: int = 32, resume: bool = False) -> Summary:
    """Reconstruct every slice into `path`, and return the volume's summary.

    Whatever ends the run early, such as Cancelled, leaves `path` as it was.
    """
    if resume:
        require_resumable(path)
    resumable = path.suffix.lower() in HDF5_ENDINGS
    try:
        return _resumably(volume, path, resume) if resumable else _streamed(volume, path, bits)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        advice = "; put that right, and add --resume to go on" if resumable else ""
        raise InputError(f"{path} cannot be written: {cause}{advice}.") from None


def _header(volume: Volume, inputs: Inputs | None) -> ResultHeader:
    scan, extent, source = volume.scan, volume.extent, Source.of(volume.scan, volume.recipe)
    known = placement(scan.image_grid(volume.recipe), scan.geometry)
    known |= {"pixel_size": source.pixel_size, "shape": extent.shape}
    inputs = source.inputs(volume.pool) if inputs is None else inputs
    return source.header(extent.described(known, extent.shape), inputs, extent.corner)


def _streamed(volume: Volume, path: Path, bits: int) -> Summary:
    summary: Summary = {}
    header = _header(volume, None)._replace(bits=bits, summary=summary)
    require_space(path, space_needed(path, header))

    def images() -> Generator[Array, None, None]:
        """No work begins before the first is asked for, so the format can refuse or warn first."""
        summaries = []
        with (
            volume.workers() as workers,
            closing(volume.slices(workers, range(volume.extent.slices))) as slices,
        ):
            for finished in slices:
                volume.pool.check()
                summaries.append(finished.summary)
                yield finished.image
        summary.update(volume.summary(summaries))

    with closing(images()) as made:
        written = write_result(path, made, notify=volume.notify, **header._asdict())
    return with_written(summary, written)


def _resumably(volume: Volume, path: Path, resume: bool) -> Summary:
    count, checkpoint = volume.extent.slices, Checkpoint(path)
    run = identity(volume.scan, volume.recipe, path, volume.pool)
    header = _header(volume, run["inputs"])
    with checkpoint.held():
        kept, volume.shared = kept_slices(checkpoint, run, resume, volume.pool)
        if resume and not kept and (summary := finished_summary(path, run)):
            return summary
        note = f"Resuming with {len(kept)} of the {count} slices already done."
        notes = [note if kept else "Found nothing to resume, so started afresh."] if resume else []
        is_older = volume.shared and not volume.shared.gridding
        if is_older and "stripes" in volume.scan.suspects:
            notes.append(
                "Warning: an earlier release began this, and removed stripes a little otherwise."
            )
        for note in notes:
            volume.notify(note)
        summaries, left = dict(kept), [place for place in range(count) if place not in kept]
        with volume.workers() as workers:
            assert volume.shared
            checkpoint.begin(run | {"settlement": asdict(volume.shared)}, header)
            try:
                with closing(volume.slices(workers, left)) as slices:
                    for (image, summary, _), place in zip(slices, left, strict=True):
                        checkpoint.keep(place, image, summary)
                        summaries[place] = summary
            except InputError as error:
                advice = " The finished slices are kept for --resume." * bool(summaries)
                raise InputError(f"{error}{advice}") from None
        summary = volume.summary([summaries[place] for place in range(count)])
        checkpoint.finish(header._replace(summary=summary | {"inputs": run["inputs"]}))
    return summary | {"notes": summary["notes"] + notes, "resumed": len(kept)}
