"""One `recon run`, from the opened scan to the last file."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field

from recon_app.base.compiled import on_compile
from recon_app.base.errors import Cancelled
from recon_app.base.wording import counted
from recon_app.cli.outputs import Animation, Outputs
from recon_app.cli.terminal import Terminal, polite_interrupt
from recon_app.formats.checkpoint import Checkpoint
from recon_app.formats.result_file import ResultHeader
from recon_app.formats.writers.output import temporaries_of
from recon_app.formats.writers.results import check_contents, with_written
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.freezing import found_settings, save_with
from recon_app.reconstruction.provenance import identity, input_files
from recon_app.reconstruction.residuals import check_residuals
from recon_app.reconstruction.result import Reconstruction, save_result
from recon_app.reconstruction.summaries import Summary
from recon_app.scan.scan import Scan
from recon_app.scan.shift_table import check_shifts, save_shifts
from recon_app.volumes.job import Piece, State, on_piece
from recon_app.volumes.resuming import finished_summary
from recon_app.volumes.saving import save_volume
from recon_app.volumes.volume import Volume


def run(
    scan: Scan, recipe: Recipe, outputs: Outputs, resources: Resources, resume: bool
) -> Summary:
    terminal = Terminal()
    outputs.check(input_files(scan, recipe))
    if outputs.residuals:
        check_residuals(outputs.residuals, scan)
    if outputs.save_shifts:
        check_shifts(outputs.save_shifts, scan)
    terminal.say(scan.notes)
    terminal.say(
        f"{path} is another run's unfinished {outputs.output}; delete it if that run has ended."
        for path in temporaries_of(outputs.output)
    )
    with on_compile(terminal.say_compiling), polite_interrupt() as cancelled:
        volume = Volume(scan, recipe, resources, cancelled, notify=lambda x: terminal.say([x]))
        summary = _Run(volume, outputs, resume, terminal).summary()
    if outputs.save_shifts:
        save_shifts(outputs.save_shifts, scan)
    if outputs.save_recipe:
        found = found_settings(scan, recipe, summary, outputs.output) if outputs.freeze else {}
        save_with(outputs.save_recipe, recipe, found)
    terminal.say(summary["notes"])
    return summary


@dataclass
class _Run:
    volume: Volume
    outputs: Outputs
    resume: bool
    terminal: Terminal
    _animation: Animation = field(default_factory=Animation)
    _middle: Reconstruction | None = None  # the middle slice, as it stood last

    def summary(self) -> Summary:
        """Pictures and figures show the middle slice; if they are all, no other is solved."""
        volume, outputs = self.volume, self.outputs
        is_picture = outputs.output in outputs.of_one_slice
        if not is_picture:
            check_contents(outputs.output, ResultHeader(volume.extent.shape))
        is_volume = len(volume.extent.shape) > 2 and not is_picture
        summary = self._save_volume() if is_volume else self._finished()
        if summary and not outputs.of_one_slice:
            return summary
        if self._middle is None:
            self._follow(volume.middle())
        assert self._middle
        summary = summary if is_volume else self._middle.summary
        if is_volume:
            volume.pool.check()
        elif outputs.output not in outputs.gifs:
            summary = with_written(summary, save_result(self._middle, outputs.output, outputs.bits))
        outputs.write_extras(self._middle, self._animation.frames, volume.resources.memory)
        return summary | {"notes": [*summary["notes"], *self._notes()]}

    def _finished(self) -> Summary:
        """That of a single slice, if this run has made it before."""
        volume, path = self.volume, self.outputs.output
        if not self.resume:
            return {}
        return finished_summary(path, identity(volume.scan, volume.recipe, path, volume.pool)) or {}

    def _notes(self) -> Iterable[str]:
        scan, pictures = self.volume.scan, ", ".join(map(str, self.outputs.of_one_slice))
        if scan.series:
            yield f"Only time point {scan.series.shown} is in {pictures}."
        if len(places := self.volume.extent.places) > 1:
            what = "number" if scan.is_volumetric else "detector row"
            number = scan.rows[places[len(places) // 2]]
            yield f"Only the middle slice, {what} {number}, is in {pictures} (--slices)."
        if self.resume and len(self.volume.extent.shape) == 2:
            yield "A single slice keeps nothing to resume, so it started afresh."

    def _save_volume(self) -> Summary:
        volume, path = self.volume, self.outputs.output
        try:
            with ExitStack() as shown:
                volume.progress = shown.enter_context(self.terminal.slices())
                shown.enter_context(on_piece(self._see_piece))
                return save_volume(volume, path, self.outputs.bits, self.resume)
        except (Cancelled, KeyboardInterrupt):
            if not self.outputs.is_hdf5:
                self.terminal.say(["Nothing was written; only an .h5 output keeps its slices."])
            elif kept := len(Checkpoint(path).indices()):
                self.terminal.say([f"Kept {counted(kept, 'slice')}; add --resume to go on."])
            raise

    def _see_piece(self, piece: Piece, state: State) -> None:
        """A slab gives no slice until its last cycle. The middle slice is kept for the pictures."""
        if piece.depths and state.status == "running":
            self.terminal.add_to_bar(f"cycle {state.cycles} of this slab")
        scan, is_wanted = (
            self.volume.scan,
            self.outputs.of_one_slice and self.volume.extent.is_whole,
        )
        stands_alone = piece.rays or not piece.depths
        if is_wanted and stands_alone and not scan.series and scan.slices // 2 in piece.places:
            self._see(piece.alone(state, piece.places.index(scan.slices // 2)))

    def _follow(self, cycles: Iterable[Reconstruction]) -> None:
        with self.terminal.cycles() as show:
            for result in cycles:
                self._see(result)
                if result.status != "cancelled":
                    show(result.history[-1])

    def _see(self, result: Reconstruction) -> None:
        self._middle = result
        if self.outputs.gifs:
            self._animation.add(result)
