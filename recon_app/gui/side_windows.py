"""Opening the windows beside the main one. Each is made when it is first asked for."""

from collections.abc import Callable
from functools import cached_property

from PyQt6.QtGui import QAction

from recon_app.gui.explore.corrections import CorrectionsWindow
from recon_app.gui.explore.drawing import DrawingWindow
from recon_app.gui.explore.frames import FramesWindow
from recon_app.gui.explore.guide import GuideWindow
from recon_app.gui.explore.race import RaceWindow
from recon_app.gui.explore.side_window import SideWindow
from recon_app.gui.explore.sweep import SweepWindow
from recon_app.gui.lessons.window import LessonWindow
from recon_app.gui.workspace import Workspace


class SideWindows:
    def __init__(
        self, main: Workspace, browse: Callable[[str], None], compare: Callable[[str], None]
    ) -> None:
        """They `browse` for a setting's file, and `compare` a run without a correction."""
        self._main, self._browse, self._compare = main, browse, compare
        main.guide.needed.connect(lambda: self.guide.appear())
        self.lessons: list[LessonWindow] = []

    @cached_property
    def guide(self) -> GuideWindow:
        return GuideWindow(self._main, self._browse)

    @cached_property
    def corrections(self) -> CorrectionsWindow:
        return CorrectionsWindow(self._main, self._compare, self.show_sweep)

    @cached_property
    def frames(self) -> FramesWindow:
        return FramesWindow(self._main)

    @cached_property
    def sweep(self) -> SweepWindow:
        return SweepWindow(self._main)

    @cached_property
    def drawing(self) -> DrawingWindow:
        return DrawingWindow(self._main)

    @cached_property
    def race(self) -> RaceWindow:
        return RaceWindow(self._main)

    def show_sweep(self, name: str) -> None:
        self._main.sweep.begin(name)
        self.sweep.appear()

    def show_lesson(self, action: QAction) -> None:
        self.lessons = [x.latest for x in self.lessons if x.latest.isVisible()]
        self.lessons.append(LessonWindow(action.data()))
        self.lessons[-1].show()

    def close(self) -> None:
        for window in (*(x.latest for x in self.lessons), *self._main.findChildren(SideWindow)):
            window.close()
