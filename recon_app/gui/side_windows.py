"""Opening the windows beside the main one. Each is made when it is first asked for."""

from functools import cached_property

from PyQt6.QtGui import QAction

from recon_app.gui.explore.drawing import DrawingWindow
from recon_app.gui.explore.frames import FramesWindow
from recon_app.gui.explore.side_window import SideWindow
from recon_app.gui.explore.sweep import SweepWindow
from recon_app.gui.explore.volume import VolumeWindow
from recon_app.gui.lessons.window import LessonWindow
from recon_app.gui.workspace import Workspace


class SideWindows:
    def __init__(self, main: Workspace) -> None:
        self._main = main
        self.lessons: list[LessonWindow] = []
        main.volumes.opened.connect(self.show_volume)

    @cached_property
    def volume(self) -> VolumeWindow:
        return VolumeWindow(self._main, self._main.volumes, self._main.saved_region)

    @cached_property
    def frames(self) -> FramesWindow:
        return FramesWindow(self._main, self._main.frames)

    @cached_property
    def sweep(self) -> SweepWindow:
        return SweepWindow(self._main, self._main.sweep)

    @cached_property
    def drawing(self) -> DrawingWindow:
        return DrawingWindow(self._main, self._main.drawing)

    def show_volume(self) -> None:
        self.volume.appear()

    def show_frames(self) -> None:
        self._main.frames.set_wanted(True)
        self.frames.appear()

    def show_sweep(self, name: str) -> None:
        self._main.sweep.begin(name)
        self.sweep.appear()

    def show_drawing(self) -> None:
        self.drawing.appear()

    def show_lesson(self, action: QAction) -> None:
        self.lessons = [x.latest for x in self.lessons if x.latest.isVisible()]
        self.lessons.append(LessonWindow(action.data()))
        self.lessons[-1].show()

    def close(self) -> None:
        for window in (*(x.latest for x in self.lessons), *self._main.findChildren(SideWindow)):
            window.close()
