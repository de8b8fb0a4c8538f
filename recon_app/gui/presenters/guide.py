"""The questions that a file leaves open, asked one after another."""

from typing import Any, NamedTuple

from recon_app.gui.engine import tasks
from recon_app.gui.engine.messages import Stated
from recon_app.gui.fields import measured
from recon_app.gui.presenters.model import Model, Presenter
from recon_app.gui.signals import signal


class Question(NamedTuple):
    step: str
    asks: str
    help: str
    settings: tuple[str, ...]  # that have a row of their own on its page


DISTANCES = ("source_distance", "detector_distance")
QUESTIONS = {
    "instrument": Question(
        "Instrument",
        "What kind of instrument took this scan?",
        "The file does not say how its rays run.",
        (),
    ),
    "up": Question(
        "Which way is up",
        "Where in the file's frames is the top of the sample?",
        "Choose until the sample stands upright. As you page through the frames, it should turn "
        "about the dashed line, and its features should move only sideways.",
        ("mirror",),
    ),
    "angles": Question(
        "Angles",
        "At which angles were the views taken?",
        "Give a file that lists them, or a range in degrees: 0:360 for a full turn in even steps, "
        "or 0:180 for half of one.",
        ("angles", "endpoint", "reverse"),
    ),
    "distances": Question(
        "Distances",
        "Which distances did the instrument have?",
        "Give all in one unit. Distances are measured from the source. The pitch is the width of "
        "one pixel of the detector, before any binning here.",
        (*DISTANCES, "pitch", "unit"),
    ),
    "values": Question(
        "Values",
        "What do the values mean?",
        "Counts and transmission are bright in air; line integrals are dark there. Flats are "
        "frames "
        "without the sample, and darks without the beam. Binning makes a first try quicker.",
        ("input_kind", "flats", "darks", "binning"),
    ),
}
INSTRUMENTS = {
    "parallel": "Parallel beam: a synchrotron, neutrons or electrons",
    "cone": "Cone beam: an X-ray tube and a flat panel",
    "fan": "Fan beam: a tube and one row of a detector",
}
TURNS = {0: "At the top", 90: "On the right", 180: "At the bottom", 270: "On the left"}
# A wrong guess at these gives a wrong image and no error.
_GUESSED = {"instrument": "what kind of instrument took it", "up": "which way is up"}


class GuidePresenter(Presenter):
    needed = signal()  # the user has opened a file that says next to nothing

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.stated: Stated | None = None
        self._asked_of: tuple[Any, ...] = ()
        self._place, self._answered = 0, set[str]()
        self._instrument: str | None = None
        model.scans.replaced.connect(self._forget)
        for source in (model.scans.opened, model.notices.changed):
            source.connect(self._read)

    @property
    def questions(self) -> list[str]:
        stated, scan = self.stated, self._scans.current
        if stated is None or stated.has_rays or self._values["vectors"]:
            return []
        if scan and "tilt_axis" in scan.facts:  # aligning a tilt series has answered them all
            return []
        lengths = ("pitch", *DISTANCES * (self.instrument != "parallel"))
        is_open = {
            "instrument": not stated.beam.keys() & {"cone", "tilt", *DISTANCES},
            "up": stated.has_frames and not stated.beam.keys() & {"turn", "center"},
            "angles": not stated.has_angles,
            "distances": not stated.beam.keys() >= set(lengths),
            "values": not stated.has_values,
        }
        return [name for name in QUESTIONS if is_open[name]]

    @property
    def question(self) -> str | None:
        questions = self.questions
        return questions[min(self._place, len(questions) - 1)] if questions else None

    @property
    def instrument(self) -> str | None:
        """As the form or the file has it, or else as far as it was chosen here."""
        if self.known("cone"):
            return "cone"
        return "fan" if any(map(self.known, DISTANCES)) else self._instrument

    @property
    def instruments(self) -> list[str]:
        is_stack = self.stated and self.stated.is_stack
        return [name for name in INSTRUMENTS if is_stack or name != "cone"]

    @property
    def settings(self) -> tuple[str, ...]:
        """Those of the present question that apply."""
        names = QUESTIONS[self.question].settings if self.question else ()
        return tuple(x for x in names if self.instrument != "parallel" or x not in DISTANCES)

    @property
    def guesses(self) -> list[str]:
        """What neither a bare file nor the user has said, and the preview takes for granted."""
        stated, form_state = self.stated, self._scans.form_state
        if stated is None or stated.has_angles or form_state.is_complete:
            return []
        said = {"instrument": self.instrument, "up": self._values["turn"]}
        unasked = set(self.questions) - self._answered
        return [words for name, words in _GUESSED.items() if name in unasked and not said[name]]

    @property
    def can_go_on(self) -> bool:
        if self.question == "instrument":
            return self.instrument is not None
        if self.question == "distances" and self.instrument != "parallel":
            return all(map(self.known, (*DISTANCES, "pitch"))) and not self.error
        return not self.error

    @property
    def error(self) -> str:
        """As far as it is about this question. The last one gets all that is left."""
        is_ours = self.is_last or set(self._notices.blamed[:1]) & set(self.settings)
        return self._notices.error if is_ours else ""

    @property
    def is_last(self) -> bool:
        return self._place >= len(self.questions) - 1

    def known(self, name: str) -> Any:
        """The form's value of a setting, or else the file's."""
        value = self._values[name]
        return self.stated.beam.get(name) if value is None and self.stated else value

    def choose_instrument(self, name: str) -> None:
        self._instrument = name
        is_stack = self.stated and self.stated.is_stack
        cone = {"cone": True, "fan": False if is_stack else None}.get(name)
        self._scans.edit_all({"cone": cone} | dict.fromkeys(DISTANCES * (name == "parallel")))

    def go_to(self, place: int) -> None:
        self._place = max(place, 0)
        self.changed.emit()

    def go_on(self, step: int = 1) -> None:
        """Going forward takes the present answer as given."""
        if question := self.question:
            self._answered |= {question} if step > 0 else set()
            self.go_to(self.questions.index(question) + step)

    @property
    def _values(self) -> dict[str, Any]:
        return self._scans.form_state.values

    def _forget(self) -> None:
        self._engine.cancel(tasks.ReadStated)
        self.stated, self._asked_of, self._answered, self._instrument = None, (), set(), None
        self.go_to(0)

    def _read(self) -> None:
        """Once the form has settled on a file, whether or not that could be opened."""
        scans, source = self._scans, (self._values["input"], self._values["dataset"])
        has_settled = scans.current or (self._notices.error and not scans.loading)
        if has_settled and measured(self._values) and source != self._asked_of and scans.order:
            self._asked_of = source
            self._engine.call(tasks.ReadStated(scans.order), done=self._came)

    def _came(self, stated: Stated) -> None:
        self.stated = stated
        self.changed.emit()
        if "angles" in self.questions and self._values["angles"] is None:
            self.needed.emit()
