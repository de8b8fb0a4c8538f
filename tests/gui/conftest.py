import pytest
from PyQt6.QtCore import QEvent, QPoint, QPointF, QSettings, Qt
from PyQt6.QtGui import QMouseEvent
from PyQt6.QtWidgets import QApplication, QComboBox, QFileDialog, QLineEdit

from recon_app.gui.engine import tasks
from recon_app.gui.engine.client import Engine
from recon_app.gui.explore.side_window import SideWindow
from recon_app.gui.preferences import Preferences
from recon_app.gui.presenters import results, scan
from recon_app.gui.views.plot import Panel
from recon_app.gui.window import Window
from recon_app.recipe.recipe import Recipe

SMALL = {"size": 32, "views": 24}
PATIENCE = 180_000  # the first run on a machine compiles
QUEUES = {x.queue for x in tasks.Task.__subclasses__()} - {tasks.WarmUp, tasks.Gallery}
LEFT = Qt.MouseButton.LeftButton


class User:
    """Works a window through its widgets."""

    def __init__(self, window, qtbot):
        self.window, self.qtbot = window, qtbot
        self.stage, self.form = window.stage, window.form
        self.sides = window.commands.sides

    @property
    def image(self):
        return self.stage.image.canvas.image.image

    @property
    def caption(self):
        return self.stage.image.caption.text()

    @property
    def heading(self):
        return self.stage.verdict.heading.text()

    @property
    def planes(self):
        return [panel.canvas.picture.values for panel in self.stage.planes]

    @property
    def readings(self):
        return [line.text() for line in self.stage.readings.lines if line.isVisible()]

    @property
    def marks(self):
        """Those on any panel that is on show."""
        return {x.tag.text() for x in self.stage.findChildren(Panel) if x.tag.isVisible()}

    @property
    def error(self):
        banner = self.window.banner
        return banner.message.text() if banner.isVisible() else ""

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)
        self.window.refresh()

    def wait(self):
        window = self.window
        engine, playback = window.engine, window.playback
        self.until(lambda: not (window.scans.loading or playback.playing or engine.busy(*QUEUES)))
        for side in window.findChildren(SideWindow):
            side.refresh()

    def drag(self, canvas, start, end):
        """Between two points of a picture."""
        self.qtbot.wait(50)  # for the layout to settle
        start, end = (
            canvas.mapFromScene(canvas.box.mapViewToScene(QPointF(*x))) for x in (start, end)
        )
        self.drag_dots(canvas.viewport(), start, end)

    def drag_dots(self, widget, start, end):
        kind, none = QEvent.Type, Qt.MouseButton.NoButton
        for what, dot, button, held in (
            (kind.MouseMove, start, none, none),
            (kind.MouseButtonPress, start, LEFT, LEFT),
            (kind.MouseMove, (start + end) / 2, none, LEFT),
            (kind.MouseMove, end, none, LEFT),
            (kind.MouseButtonRelease, end, LEFT, none),
        ):
            self.qtbot.wait(15)  # pyqtgraph drops moves that come sooner
            places = QPointF(dot), QPointF(widget.mapToGlobal(dot))
            event = QMouseEvent(what, *places, button, held, Qt.KeyboardModifier.NoModifier)
            QApplication.sendEvent(widget, event)
        self.wait()

    def press(self, name, wait=True):
        """The tool bar's button, or else the menu's entry."""
        menus = self.window.menus
        action = menus.actions[name]
        assert action.isEnabled(), name
        if button := menus.tools.widgetForAction(action):
            self.qtbot.mouseClick(button, LEFT)
        else:
            action.trigger()
        if wait:
            self.wait()

    def click(self, widget):
        self.qtbot.mouseClick(widget, LEFT, pos=QPoint(8, widget.height() // 2))

    def enter(self, name, value, wait=True, confirm=True):
        editor = self.form.editors[name]
        for fold in self.form.folds.values():
            if fold.isAncestorOf(editor) and not fold.handle.isChecked():
                self.click(fold.handle)
        self.window.refresh()
        assert editor.isVisible(), name
        if line := editor.findChild(QLineEdit):
            line.selectAll()
            self.qtbot.keyClick(line, Qt.Key.Key_Delete)
            self.qtbot.keyClicks(line, str(value))
            if confirm:
                self.qtbot.keyClick(line, Qt.Key.Key_Return)
        elif isinstance(editor.control, QComboBox):
            self.choose(editor.control, value)
        elif editor.control.isChecked() != value:
            self.click(editor.control)
        if wait:
            self.wait()

    def type(self, line, text):
        line.selectAll()
        self.qtbot.keyClicks(line, str(text))
        self.qtbot.keyClick(line, Qt.Key.Key_Return)
        self.wait()

    def choose(self, combo, text):
        text = combo.itemText(combo.findData(text)) or text
        self.until(lambda: combo.findText(text) >= 0)
        while steps := combo.findText(text) - combo.currentIndex():
            self.qtbot.keyClick(combo, Qt.Key.Key_Down if steps > 0 else Qt.Key.Key_Up)

    def pick(self, name, path, wait=True):
        """Use an action that asks for a file."""
        self.press(name, wait=False)
        (dialog,) = (x for x in self.window.findChildren(QFileDialog) if x.isVisible())
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()
        if wait:
            self.wait()

    def command(self, name="copy"):
        self.press(name)
        return QApplication.clipboard().text()


@pytest.fixture(autouse=True)
def no_run_is_long(monkeypatch):
    """Or on a slow machine, closing would ask a question that nobody answers."""
    monkeypatch.setattr(results, "LONG_RUN", float("inf"))


@pytest.fixture(autouse=True)
def edits_settle_at_once(monkeypatch):
    monkeypatch.setattr(scan, "SETTLE_MS", 1)


@pytest.fixture(scope="session")
def shared_engine(qapp):
    """One process serves most tests, since starting it takes longer than they do."""
    engine = Engine()
    engine.close = lambda gently=False: engine.cancel(*engine._calls)
    yield engine
    Engine.close(engine)


@pytest.fixture
def open_window(qtbot, shared_engine, tmp_path):
    """Open a window on a recipe; a small phantom unless there is an input."""
    windows = []

    def open_window(engine=shared_engine, wait=True, paced=False, **settings):
        recipe = Recipe(**(settings if "input" in settings else SMALL | settings))
        kept = QSettings(str(tmp_path / "window.ini"), QSettings.Format.IniFormat)
        if not paced:
            kept.setValue("full-speed", True)
        window = Window(recipe, engine, Preferences(kept))
        windows.append(window)
        window.showNormal()
        window.resize(1366, 740)
        user = User(window, qtbot)
        if wait:
            user.wait()
        return user

    yield open_window
    for window in windows:
        window.closeEvent(None)
        window.hide()
        window.deleteLater()
    assert not [widget for widget in QApplication.topLevelWidgets() if widget.isVisible()]
