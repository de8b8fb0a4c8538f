"""One `recon run`, from the opened scan to the last file."""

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
from recon_app.reconstruction.summaries import Summary
from recon_app.reconstruction.summary_text import counted
from recon_app.scan.scan import Scan
from recon_app.volumes.resuming import finished_summary
from recon_app.volumes.shared_settings import choose_settings
from recon_app.volumes.volume import save_volume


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
        summary = self._middle_slice({})
        return summary | {"notes": summary["notes"] + notes}

    def stack(self) -> Summary:
        """Pictures and figures show the middle slice; if they are all, no other is needed."""
        scan, outputs = self.scan, self.outputs
        if outputs.output in outputs.of_one_slice:
            shared = choose_settings(scan, self.recipe, self.pool, self.resources.memory)
            summary = self._middle_slice(shared.settings)
        else:
            summary = self._volume()
            if not outputs.of_one_slice:
                return summary
            self._middle_slice(summary["settled"], is_extra=True)
        if scan.slices > 1:
            summary["notes"].append(
                f"Only the middle slice, detector row {scan.rows[scan.slices // 2]}, is in "
                f"{', '.join(map(str, outputs.of_one_slice))} (--slices)."
            )
        return summary

    def _volume(self) -> Summary:
        path = self.outputs.output
        try:
            with self.terminal.slices() as progress:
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

    def _middle_slice(self, shared: dict[str, Any], is_extra: bool = False) -> Summary:
        """`shared` holds the settings that were chosen for all slices of a stack."""
        outputs, animation, settings = self.outputs, Animation(), shared | self.resources.to_dict()
        run = iterate_reconstruct(self.scan.middle(), cancelled=self.cancelled, **settings)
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
