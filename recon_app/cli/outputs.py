"""The files that `recon run` writes."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.base.settings import flag
from recon_app.formats.endings import FIGURE_ENDINGS, HDF5_ENDINGS
from recon_app.formats.writers.history import write_history
from recon_app.formats.writers.output import check_ending, check_output
from recon_app.formats.writers.results import check_result, format_with, idle_range, result_path
from recon_app.reconstruction.freezing import require_recipe
from recon_app.reconstruction.reconstructor import Reconstructor
from recon_app.reconstruction.residuals import save_residuals
from recon_app.reconstruction.result import Reconstruction

ENDINGS = {
    "output": (".gif",),
    "gif": (".gif",),
    "history": (".csv",),
    "report": FIGURE_ENDINGS,
    "residuals": (".csv",),
    "save_system": (".npz", ".mtx"),
    "save_shifts": (".csv", ".xf"),
    "save_recipe": (".toml",),
}
MOST_FRAMES = 128


@dataclass(frozen=True)
class Outputs:
    """Each field has the name of its flag."""

    output: Path
    gif: Path | None
    history: Path | None
    report: Path | None
    residuals: Path | None
    save_system: Path | None
    save_shifts: Path | None
    save_recipe: Path | None
    bits: int
    freeze: bool

    @classmethod
    def of(cls, flags: dict[str, Any], is_figure: bool = False) -> Self:
        """The output is still text, whose final slash makes it a folder."""
        require_recipe(flags["save_recipe"], flags["freeze"])
        name = flags["output"]
        output = Path(name) if is_figure else result_path(name, ENDINGS["output"])
        return replace(cls(**flags), output=output)

    @property
    def paths(self) -> dict[str, Path]:
        return {name: path for name in ENDINGS if (path := getattr(self, name)) is not None}

    @property
    def gifs(self) -> list[Path]:
        return [path for path in self.paths.values() if path.suffix.lower() == ".gif"]

    @property
    def is_hdf5(self) -> bool:
        return self.output.suffix.lower() in HDF5_ENDINGS

    @property
    def of_one_slice(self) -> list[Path]:
        """Those that cannot show a whole volume."""
        picture = self.output.suffix.lower() in (".png", ".gif")
        paths = [self.output if picture else None, self.gif, self.history, self.report]
        return [path for path in (*paths, self.residuals, self.save_system) if path is not None]

    def check(self, inputs: Iterable[Path]) -> None:
        """Refuse whatever could not be written later, or would overwrite something it needs."""
        self.check_endings()
        inputs, taken = list(inputs), dict[str, str]()
        for name, path in self.paths.items():
            if name == "output" and path not in self.gifs:
                check_result(path, inputs, self.bits)
            else:
                check_output(path, inputs, ENDINGS[name])
            own = flag(name)
            if (other := taken.setdefault(os.path.realpath(path), own)) != own:
                raise InputError(f"{other} and {own} both name {path}; give each its own file.")
        if self.save_system and self.save_system.suffix.lower() == ".mtx":
            from recon_app.formats.system import companion

            for role in ("lower", "upper", "min", "max"):
                check_output(companion(self.save_system, role), inputs, (".mtx",))

    def check_endings(self) -> None:
        """Refuse what is wrong with the names themselves, wherever they lie."""
        for name, path in self.paths.items():
            if name == "output" and path not in self.gifs:
                _ = format_with(path, self.bits).code  # its library may be missing
            else:
                check_ending(path, ENDINGS[name])
        if self.bits < 32 and self.output in self.gifs:
            raise InputError(f"--bits {self.bits} needs a result such as .tif, not {self.output}.")

    def idle_range(self) -> list[str]:
        return idle_range(self.output, self.bits)

    def write_extras(self, result: Reconstruction, frames: list[Array], memory: int | None) -> None:
        for path in self.gifs:
            from recon_app.formats.writers.gif import write_gif

            write_gif(path, frames)
        if self.history:
            write_history(self.history, result.history)
        if not (self.report or self.residuals or self.save_system):
            return
        snapshot = result.snapshot or Reconstructor(result.scan, result.recipe, None, memory).run()
        if self.report:
            from recon_app.figures.report import save_report

            save_report(self.report, snapshot)
        if self.residuals:
            save_residuals(self.residuals, snapshot)
        if self.save_system:
            from recon_app.reconstruction.export import save_system

            save_system(self.save_system, snapshot, memory)


class Animation:
    """The frames of a GIF: every cycle of a short run, and evenly spaced ones of a long run."""

    def __init__(self) -> None:
        self.frames: list[Array] = []
        self._step = 1

    def add(self, result: Reconstruction) -> None:
        if result.status == "running" and (result.cycles - 1) % self._step:
            return
        if len(self.frames) == MOST_FRAMES:
            self.frames, self._step = self.frames[::2], 2 * self._step
        self.frames.append(result.middle)
