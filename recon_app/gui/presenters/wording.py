"""The window's captions and sentences, from the state of the scan and the run."""

from pathlib import Path
from typing import Any

from recon_app.gui.engine import tasks
from recon_app.gui.engine.client import Engine
from recon_app.gui.engine.messages import Frame, OpenScan, RawFrame
from recon_app.gui.fields import FIELDS
from recon_app.gui.presenters.notices import in_form_words
from recon_app.gui.presenters.playback import Playback
from recon_app.gui.presenters.run import RunPresenter
from recon_app.gui.presenters.scan import ScanPresenter
from recon_app.gui.presenters.volume import VolumePresenter
from recon_app.recipe.command_line import as_typed
from recon_app.recipe.recipe import Recipe

_ENDINGS = {
    "feasible": "Feasible",
    "infeasible": "Infeasible",
    "converged": "Settled",
    "cycle-limit": "Ended",
    "cancelled": "Stopped",
}
_SWITCHED = ("off", "on")
_COMPILING = (
    "The solver is being compiled for this computer. That can take half a minute and is done only "
    "once; later runs start at once."
)


def scan_name(recipe: Recipe) -> str:
    return Path(recipe.input or recipe.phantom).name


def scan_line(scan: OpenScan) -> str:
    facts = scan.facts
    if "center" not in facts:
        return f"{scan.sinogram.size} rays"
    detector = f"{facts['rows']} x {facts['bins']}" if "rows" in facts else f"{facts['bins']} bins"
    return (
        f"{facts['geometry'].capitalize()} beam\n{facts['views']} views of {detector}\n"
        f"{facts['first_angle']:.4g}° to {facts['last_angle']:.4g}°"
    )


def found_values(scan: OpenScan) -> dict[str, str]:
    """What was taken for the settings that are left to the program."""
    facts = scan.facts
    numbers = (
        "center",
        "pitch",
        "pixel_size",
        "source_distance",
        "detector_distance",
        "center_row",
        "roll",
        "tilt",
    )
    found = {name: f"{facts[name]:.6g}" for name in numbers if name in facts}
    found["size"] = "x".join(map(str, dict.fromkeys(facts["size"])))
    if "center" in facts:
        first, last, views = facts["first_angle"], facts["last_angle"], facts["views"]
        found["bins"] = str(facts["bins"])
        found["angles"] = f"{first:.4g} to {last:.4g}"
        found["arc"] = f"{abs(last - first) * views / max(views - 1, 1):.4g}"
    found |= {"cone": "on"} if facts["geometry"] == "cone" else {}
    return found | ({"unit": facts["unit"]} if facts["unit"] else {})


def notes(scan: OpenScan | None, frame: Frame | None) -> list[str]:
    """Warnings come first."""
    if scan is None:
        return []
    every = [*scan.facts["notes"], *(frame.summary["notes"] if frame and frame.summary else ())]
    ordered = sorted(dict.fromkeys(every), key=lambda note: not note.startswith("Warning"))
    return [in_form_words(note) for note in ordered]


def result_lines(frame: Frame | None) -> list[str]:
    rows = (frame and frame.summary_rows) or {}
    said_elsewhere = ("Status", "Method", "Outside", "Verdict")
    return [f"{label}: {words}" for label, words in rows.items() if label not in said_elsewhere]


def moment(frame: Frame) -> str:
    if frame.recipe.method == "fbp":
        return "FBP"
    if block := frame.block:
        cycle = frame.cycle + (block.number < block.count)
        kind = "block" if frame.recipe.blocks else "view"
        return f"Cycle {cycle}, {kind} {block.number} of {block.count}"
    return f"Cycle {frame.cycle}"


def raw_frame(frame: RawFrame) -> tuple[str, str]:
    if not frame.is_frame:
        return frame.kind.capitalize(), "the middle row of each, from top to bottom"
    angle = "" if frame.angle is None else f", at {frame.angle:.4g}°"
    return f"{frame.kind.capitalize()[:-1]} {frame.index}", f"of {frame.count}, from 0{angle}"


def voxel(volumes: VolumePresenter) -> tuple[str, str]:
    """The volume's name, and the value at its crosshair."""
    volume, value = volumes.volume, volumes.value
    assert volume
    unit = f" /{volume.unit}" if volume.unit else ""
    words = [] if value is None else [f"{value:.4g}{unit} at the crosshair"]
    if volumes.source is None:
        words.append("unfinished")
    elif not volumes.is_sharp:
        words.append("sharpening…")
    return volume.name, ", ".join(words)


def score(frame: Frame) -> str:
    between = frame.block and frame.block.number < frame.block.count
    psnr = frame.history[-1].get("psnr") if frame.history and not between else None
    return "" if psnr is None else f"PSNR {psnr:.1f} dB"


def differences(pinned: Recipe, other: Recipe) -> str:
    """The pinned result's settings, as far as they are not the other's."""
    ours, theirs = pinned.to_dict(), other.to_dict()
    if scan_name(pinned) != scan_name(other):
        return scan_name(pinned)
    names = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
    return ", ".join(f"{x.replace('_', ' ')} {as_typed(ours.get(x, 'auto'))}" for x in names)


def cure(settings: dict[str, Any]) -> str:
    """What a button that applies these settings says."""
    changes = (
        f"{FIELDS[name].label}: {_SWITCHED[x] if isinstance(x, bool) else as_typed(x) or 'auto'}"
        for name, x in settings.items()
    )
    return f"Try {', '.join(changes)}" if settings else ""


def verdict(
    engine: Engine, runs: RunPresenter, playback: Playback, scans: ScanPresenter
) -> tuple[str, str]:
    """A heading, and a few sentences on where the run stands or what to do next."""
    frame = runs.latest
    if runs.state == "idle" and scans.current is None:
        return "", ""
    if runs.state == "idle":
        preview = "This is only a preview, by filtered back projection. " * bool(scans.preview)
        return "Ready", f"{preview}Press Run to watch the image form, or take it a step at a time."
    if frame is None:
        if runs.trial:
            return "Trial run", "All slices of a stack share settings, chosen on a typical one."
        return "Starting", _COMPILING * engine.compiling(tasks.Advance)
    if playback.moving:
        shown = playback.shown
        doing = (
            "Each cycle takes the image towards the bands of the rays that it misses."
            if shown and shown.cycle
            else "Each view smears what its rays still lack back along them."
        )
        if runs.state == "running":
            return "Running", doing
        return "Playing", f"{doing} The solver is ahead already; Full speed skips to its image."
    if runs.state == "paused":
        if runs.outdated:
            return "Paused", "The settings have changed, so the next step starts afresh."
        if frame.block and frame.block.correction:
            return "Paused", (
                "The lines are some of this block's rays. Those that missed their band made the "
                "correction: red was added to the image, and blue taken away."
            )
        return "Paused", "Change the tolerance or the smoothing, and go on from this image."
    cycles = f"{frame.cycle} cycle{'s' * (frame.cycle != 1)}"
    heading = f"{_ENDINGS.get(frame.status, 'Ended')} after {cycles}"
    heading, sentences = "Done" if frame.recipe.method == "fbp" else heading, []
    if frame.summary:
        fit = frame.summary["fit"]
        cause = in_form_words(frame.summary["verdict"]).removeprefix(f"The fit is {fit}: ")
        heading, sentences = f"{fit.capitalize()} fit · {heading}", [cause[:1].upper() + cause[1:]]
    if runs.retuned:
        sentences.append("It was retuned on the way, so its recipe alone will not repeat it.")
    if runs.outdated:
        sentences = ["The settings have changed since. Press Run; Pin first to compare."]
    return heading, " ".join(sentences)


def activity(engine: Engine, runs: RunPresenter, volume: tuple[int, int]) -> str:
    """What the user is waiting for, if anything."""
    if engine.compiling(tasks.Advance, tasks.Preview, tasks.SaveVolume):
        return "Compiling for this computer…"
    if engine.busy(tasks.SaveVolume):
        done, total = volume
        return f"Volume: {done} of {total} slices" if total else "Volume: choosing settings…"
    if runs.state != "idle" and runs.latest is None and not engine.busy(tasks.Open):
        return "Setting up…"
    return engine.doing
