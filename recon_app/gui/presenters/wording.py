"""The window's captions and sentences, from the state of the scan and the run."""

from pathlib import Path
from typing import Any

from recon_app.gui.engine import tasks
from recon_app.gui.engine.client import Engine
from recon_app.gui.engine.messages import Frame, OpenScan, Progress
from recon_app.gui.fields import FIELDS
from recon_app.gui.presenters.model import Model
from recon_app.gui.presenters.notices import in_form_words
from recon_app.gui.presenters.run import RunPresenter
from recon_app.gui.presenters.scan import OUT_OF_DATE, ScanPresenter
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
    every = [*(scan.facts["notes"] if scan else ())]
    every += frame.summary["notes"] if frame and frame.summary else ()
    ordered = sorted(dict.fromkeys(every), key=lambda note: not note.startswith("Warning"))
    return [in_form_words(note) for note in ordered]


def result_lines(frame: Frame | None) -> list[str]:
    rows = (frame and frame.summary_rows) or {}
    said_elsewhere = ("Status", "Method", "Outside", "Verdict")
    return [f"{label}: {words}" for label, words in rows.items() if label not in said_elsewhere]


def volume(scans: ScanPresenter, runs: RunPresenter, frame: Frame | None) -> str:
    """Which volume the planes are of, and how far it has come."""
    if runs.result:
        return runs.result.name
    if frame is None:
        values = scans.form_state.values
        return f"preview of {Path(values['input'] or values['phantom']).name}"
    name, progress = scan_name(frame.recipe), frame.progress
    return name if frame.file or not progress else f"{name}, {_how_far(frame, progress)}"


def _how_far(frame: Frame, progress: Progress) -> str:
    if progress.is_one_piece:
        return f"cycle {frame.cycle}"
    is_slow = frame.cycle and frame.recipe.method != "fbp" and progress.done < progress.total
    return f"{progress.done} of {progress.total} slices" + f", cycle {frame.cycle}" * bool(is_slow)


def time_left(seconds: float) -> str:
    if seconds < 3:
        return "nearly done"
    if seconds < 90:
        return f"about {5 * round(seconds / 5) if seconds > 20 else round(seconds)} s left"
    minutes = round(seconds / 60)
    return f"about {minutes} min left" if minutes < 100 else f"about {minutes / 60:.1f} h left"


def score(frame: Frame) -> str:
    between = frame.block and frame.block.number < frame.block.count
    psnr = (
        frame.history[-1].get("psnr") if frame.history and not (between or frame.planes) else None
    )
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


def verdict(model: Model) -> tuple[str, str]:
    """A heading, and a few sentences on where the run stands or what to do next."""
    runs, playback = model.runs, model.playback
    frame, shown = runs.latest, playback.shown
    if runs.state == "idle":
        return _before_a_run(model.scans)
    if runs.result:
        fit, sentences = _judged(frame)
        return f"{fit}Saved result", sentences
    if frame is None:
        if runs.trial:
            return "Trial run", "All slices of a stack share settings, chosen on a typical one."
        return "Starting", _COMPILING * model.engine.compiling(tasks.Advance)
    if runs.outdated:
        then = "It goes on as it began." if runs.state == "running" else "Pin first to compare."
        return OUT_OF_DATE, f"The settings have changed since this run. Run starts afresh. {then}"
    if frame.progress and runs.state == "running":
        left = time_left(frame.progress.seconds_left)
        words = f"{_how_far(frame, frame.progress).capitalize()}; {left}."
        return "Running", f"{words} Click in a plane to look elsewhere."
    if playback.moving:
        doing = (
            "Each cycle takes the image towards the bands of the rays that it misses."
            if shown and shown.cycle
            else "Each view smears what its rays still lack back along them."
        )
        if runs.state == "running":
            return "Running", doing
        return "Playing", f"{doing} The solver is ahead already; Full speed skips to its image."
    if playback.cursor is not None:  # what is said of the result would not be true of this
        return "Paused at an earlier moment", "The run has gone further. Run plays on from here."
    if runs.state == "paused":
        if frame.progress:
            return "Paused", "Run goes on, and Step cycle takes one more cycle."
        if frame.block and frame.block.surrogate:
            return "Paused", (
                "Red rays were above their band, blue ones below, and green ones within. The "
                "correction is a step against their surrogate."
            )
        return "Paused", "Change the tolerance or the smoothing, and go on from this image."
    count = frame.summary["cycles"] if frame.summary else frame.cycle
    ending = f"{_ENDINGS.get(frame.status, 'Ended')} after {count} cycle{'s' * (count != 1)}"
    fit, sentences = _judged(frame)
    if frame.planes and not frame.file:
        return "Stopped", "An unfinished volume can be looked at, but not saved or judged."
    if runs.retuned:
        sentences += " It was retuned on the way, so its recipe alone will not repeat it."
    return fit + ("Done" if frame.recipe.method == "fbp" else ending), sentences.strip()


def _judged(frame: Frame | None) -> tuple[str, str]:
    """The fit, as the start of a heading, and its cause."""
    if not (frame and frame.summary):
        return "", ""
    fit = frame.summary["fit"]
    cause = in_form_words(frame.summary["verdict"]).removeprefix(f"The fit is {fit}: ")
    return f"{fit.capitalize()} fit · ", _capital(cause)


def guesses(open_questions: list[str]) -> tuple[str, str]:
    return "Not set up yet", (
        f"The file does not say {' or '.join(open_questions)}. Until you do, the image may be "
        "meaningless."
    )


def _before_a_run(scans: ScanPresenter) -> tuple[str, str]:
    if (scan := scans.current) is None:
        return ("First look", "From some of the views, binned.") if scans.look else ("", "")
    if scan.causes and scan.causes[0].fit != "good":
        return "Check the scan", f"{_capital(in_form_words(scan.causes[0].words))}."
    preview = "This is only a preview, by filtered back projection. " * bool(scans.preview)
    if scans.form_state.whole:
        preview = "This is only a binned preview. " * bool(scans.look)
        return "Ready", f"{preview}Press Run for the volume, or draw a Box to do only a part."
    return "Ready", f"{preview}Press Run to watch the image form, or take it a step at a time."


def _capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def activity(engine: Engine, runs: RunPresenter) -> tuple[str, float | None]:
    """What the user is waiting for, if anything; and the share of it that is done, if known."""
    frame = runs.latest
    if engine.compiling(tasks.Advance, tasks.Preview, tasks.Look):
        return "Compiling for this computer…", None
    if frame and (progress := frame.progress) and runs.state == "running":
        return (
            f"Volume: {_how_far(frame, progress)}, {time_left(progress.seconds_left)}",
            progress.share,
        )
    if runs.state in ("running", "paused") and frame is None and not engine.busy(tasks.Open):
        return "Choosing the settings…" if runs.trial else "Setting up…", None
    return engine.doing, None
