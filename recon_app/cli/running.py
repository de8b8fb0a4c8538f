"""One `recon run`, from the opened scan to the last file."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from recon_app.api import iterate_reconstruct
from recon_app.base.compiled import on_compile
from recon_app.base.errors import Cancelled
from recon_app.base.threads import Cancel, ThreadPool
from recon_app.cli.outputs import Animation, Outputs
from recon_app.cli.terminal import Terminal, polite_interrupt
from recon_app.formats.checkpoint import Checkpoint
from recon_app.formats.recipe_file import save_recipe
from recon_app.formats.writers.output import temporaries_of
from recon_app.recipe.recipe import Recipe
from recon_app.recipe.resources import Resources
from recon_app.reconstruction.provenance import identity, input_files
from recon_app.reconstruction.reconstructor import on_cycle
from recon_app.reconstruction.result import Reconstruction
from recon_app.reconstruction.snapshot import Snapshot
from recon_app.reconstruction.summaries import Summary
from recon_app.reconstruction.summary_text import counted
from recon_app.scan.scan import Scan
from recon_app.scan.shift_table import save_shifts
from recon_app.volumes.resuming import finished_summary
from recon_app.volumes.volume import Volume, save_volume


def run(
    scan: Scan, recipe: Recipe, outputs: Outputs, resources: Resources, resume: bool
) -> Summary:
    terminal = Terminal()
    outputs.check(input_files(scan, recipe))
    terminal.say(scan.notes)
    terminal.say(
        f"{path} is another run's unfinished {outputs.output}; delete it if that run has ended."
        for path in temporaries_of(outputs.output)
    )
    with on_compile(terminal.say_compiling), polite_interrupt() as cancelled:
        job = _Run(scan, recipe, outputs, resources, resume, terminal, cancelled)
        summary = job.stack() if scan.is_stack else job.sinogram()
    if outputs.save_shifts:
        save_shifts(outputs.save_shifts, scan)
    if outputs.save_recipe:
        save_recipe(recipe, outputs.save_recipe)
    terminal.say(summary["notes"])
    return summary


@dataclass(frozen=True)
class _Run:
    scan: Scan
    recipe: Recipe
    outputs: Outputs
    resources: Resources
    resume: bool
    terminal: Terminal
    cancelled: Cancel

    @property
    def pool(self) -> ThreadPool:
        return self.resources.pool(self.cancelled)

    def sinogram(self) -> Summary:
        outputs, recipe = self.outputs, self.recipe
        notes = []
        if self.resume:
            run = identity(self.scan, recipe, outputs.output, self.pool)
            finished = finished_summary(outputs.output, run)
            if finished and not outputs.of_one_slice:
                return finished
            notes.append("A single slice keeps nothing to resume, so it started afresh.")
        if self.resources.scheduler:
            notes.append("A single slice runs on this machine; --scheduler is for stacks.")
        settings: dict[str, Any] = self.resources.to_dict()
        summary = self._shown(iterate_reconstruct(self.scan, cancelled=self.cancelled, **settings))
        return summary | {"notes": summary["notes"] + notes}

    def stack(self) -> Summary:
        """Pictures and figures show the middle slice; if they are all, no other is needed."""
        scan, outputs = self.scan, self.outputs
        is_extra = outputs.output not in outputs.of_one_slice
        summary = self._volume() if is_extra else {}
        if not outputs.of_one_slice:
            return summary
        volume = Volume(scan, self.recipe, self.resources, cancelled=self.cancelled)
        of_middle = self._shown(volume.middle_slice(volume.choose_settings()), is_extra)
        summary = summary or of_middle
        if scan.slices > 1:
            number = "number" if scan.is_volumetric else "detector row"
            summary["notes"].append(
                f"Only the middle slice, {number} {scan.rows[scan.slices // 2]}, is in "
                f"{', '.join(map(str, outputs.of_one_slice))} (--slices)."
            )
        return summary

    def _volume(self) -> Summary:
        path = self.outputs.output
        try:
            with self.terminal.slices() as progress, on_cycle(self._say_cycle):
                return save_volume(
                    self.scan,
                    self.recipe,
                    path,
                    self.resources,
                    bits=self.outputs.bits,
                    resume=self.resume,
                    progress=progress,
                    cancelled=self.cancelled,
                    notify=lambda sentence: self.terminal.say([sentence]),
                )
        except (Cancelled, KeyboardInterrupt):
            if not self.outputs.is_hdf5:
                self.terminal.say(["Nothing was written; only an .h5 output keeps its slices."])
            elif kept := len(Checkpoint(path).indices()):
                self.terminal.say([f"Kept {counted(kept, 'slice')}; add --resume to go on."])
            raise

    def _say_cycle(self, snapshot: Snapshot) -> None:
        """A slab gives no slice until its last cycle."""
        self.terminal.add_to_bar(f"cycle {snapshot.cycles} of this slab")

    def _shown(self, run: Iterable[Reconstruction], is_extra: bool = False) -> Summary:
        """Follow one slice's cycles, and write all that shows one slice."""
        outputs, animation = self.outputs, Animation()
        with self.terminal.cycles() as show:
            for result in run:
                if outputs.gifs:
                    animation.add(result)
                if result.status != "cancelled":
                    show(result.history[-1])
        if is_extra:
            self.pool.check()
        elif outputs.output not in outputs.gifs:
            result.save(outputs.output, bits=outputs.bits)
        assert result.snapshot
        outputs.write_extras(result.snapshot, animation.frames, self.resources.memory)
        return result.summary
