"""One `recon run`, from the opened source to the last file."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from recon_app.cli.outputs import Film, Outputs
from recon_app.cli.terminal import Terminal, polite_interrupt
from recon_app.compiled import on_compile
from recon_app.crew import Crew
from recon_app.errors import Cancelled
from recon_app.formats.checkpoint import Checkpoint
from recon_app.formats.output import drafts_of
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.recipe_file import save_recipe
from recon_app.pipeline.reconstructor import Reconstructor
from recon_app.pipeline.resources import Resources
from recon_app.pipeline.snapshot import Snapshot
from recon_app.pipeline.sources.protocol import Source
from recon_app.pipeline.summaries import Summary, slice_summary
from recon_app.pipeline.summary_text import counted
from recon_app.pipeline.volumes.provenance import identity, input_files
from recon_app.pipeline.volumes.resuming import finished_summary
from recon_app.pipeline.volumes.settling import settle
from recon_app.pipeline.volumes.volume import save_volume


def run(
    source: Source, recipe: Recipe, outputs: Outputs, resources: Resources, resume: bool
) -> Summary:
    terminal = Terminal()
    outputs.check(input_files(source, recipe))
    terminal.say(source.notes)
    terminal.say(
        f"{draft} is another run's unfinished {outputs.output}; delete it if that run has ended."
        for draft in drafts_of(outputs.output)
    )
    with on_compile(terminal.say_compiling), polite_interrupt() as cancelled:
        job = _Run(source, recipe, outputs, resources, resume, terminal, cancelled)
        summary = job.stack() if source.is_stack else job.sinogram()
    if outputs.save_recipe:
        save_recipe(recipe, outputs.save_recipe)
    terminal.say(summary["notes"])
    return summary


@dataclass(frozen=True)
class _Run:
    source: Source
    recipe: Recipe
    outputs: Outputs
    resources: Resources
    resume: bool
    terminal: Terminal
    cancelled: Callable[[], bool]

    @property
    def crew(self) -> Crew:
        return self.resources.crew(self.cancelled)

    def sinogram(self) -> Summary:
        outputs, recipe = self.outputs, self.recipe
        run = identity(self.source, recipe, outputs.output, self.crew) if outputs.is_hdf5 else {}
        notes = []
        if self.resume:
            finished = finished_summary(outputs.output, run)
            if finished and not outputs.of_one_slice:
                return finished
            notes.append("A single slice keeps nothing to resume, so it started afresh.")
        if self.resources.scheduler:
            notes.append("A single slice runs on this machine; --scheduler is for stacks.")
        snapshot, film = self._middle_slice({})
        summary = slice_summary(self.source, snapshot)
        outputs.write_image(snapshot.image, recipe, summary | {"inputs": run.get("inputs")})
        outputs.write_extras(snapshot, film.frames, self.resources.memory)
        return summary | {"notes": summary["notes"] + notes}

    def stack(self) -> Summary:
        """Pictures and figures show the middle slice; if they are all, no other is needed."""
        source, outputs = self.source, self.outputs
        if outputs.output in outputs.of_one_slice:
            settled = settle(source, self.recipe, self.crew, self.resources.memory).settings
            snapshot, film = self._middle_slice(settled)
            summary = slice_summary(source, snapshot)
            outputs.write_image(snapshot.image, self.recipe, summary)
        else:
            summary = self._volume()
            if not outputs.of_one_slice:
                return summary
            snapshot, film = self._middle_slice(summary["settled"])
            self.crew.check()
        outputs.write_extras(snapshot, film.frames, self.resources.memory)
        if source.slices > 1:
            summary["notes"].append(
                f"Only the middle slice, detector row {source.rows[source.slices // 2]}, is in "
                f"{', '.join(map(str, outputs.of_one_slice))} (--slices)."
            )
        return summary

    def _volume(self) -> Summary:
        path = self.outputs.output
        try:
            with self.terminal.slices() as progress:
                return save_volume(
                    self.source,
                    self.recipe,
                    path,
                    self.resources,
                    bits=self.outputs.bits,
                    resume=self.resume,
                    progress=progress,
                    cancelled=self.cancelled,
                    notify=lambda sentence: self.terminal.say([sentence]),
                    may_fork=True,
                )
        except (Cancelled, KeyboardInterrupt):
            if not self.outputs.is_hdf5:
                self.terminal.say(["Nothing was written; only an .h5 output keeps its slices."])
            elif kept := len(Checkpoint(path).indices()):
                self.terminal.say([f"Kept {counted(kept, 'slice')}; add --resume to go on."])
            raise

    def _middle_slice(self, settled: dict[str, Any]) -> tuple[Snapshot, Film]:
        """`settled` holds the settings that were chosen for all slices of a stack."""
        (scan,) = self.source.scans([self.source.slices // 2])
        recipe, film = replace(self.recipe, **settled), Film()
        reconstructor = Reconstructor(scan, recipe, self.crew, self.resources.memory)
        with self.terminal.cycles() as show:
            for snapshot in reconstructor:
                if self.outputs.gifs:
                    film.add(snapshot)
                if snapshot.status != "cancelled":
                    show(snapshot.history[-1])
        return snapshot, film
