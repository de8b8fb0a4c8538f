"""Every action, in the menus and on the tool bar."""

from pathlib import Path

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QAction, QActionGroup, QKeySequence
from PyQt6.QtWidgets import QMainWindow, QMenu, QMenuBar, QToolBar, QToolButton

from recon_app.gui.theme import THEMES
from recon_app.gui.views.icons import icon
from recon_app.teaching.catalog import LESSONS

# An action's name, its text and its keys. None is a separator.
Entry = tuple[str, str, str] | None
_OPEN: list[Entry] = [
    ("open", "&Open a scan…", "Ctrl+O"),
    ("open-folder", "Open a &folder of projections…", "Ctrl+Shift+O"),
    ("open-result", "Open a resu&lt…", ""),
    ("open-recipe", "Open a r&ecipe…", ""),
    ("phantoms", "Back to the p&hantoms", "Ctrl+N"),
]
_SAVE: list[Entry] = [
    ("save-image", "Save the &image…", "Ctrl+S"),
    ("save-volume", "Save the &volume…", ""),
    ("save-pinned", "Save the &pinned image…", ""),
    ("save-animation", "Save an &animation…", ""),
    ("save-report", "Save a repor&t…", ""),
    ("save-history", "Save the histor&y…", ""),
    ("save-pores", "Save the table of pore&s…", ""),
    ("save-recipe", "&Save the recipe…", "Ctrl+Shift+S"),
    None,
    ("copy", "&Copy the command", "Ctrl+Shift+C"),
    ("copy-volume", "Copy the command for the volu&me", ""),
]
_BITS = {
    32: "&32: the values themselves",
    16: "&16: across Range, typed greys, or else all values",
    8: "&8: likewise",
}
_RUN: list[Entry] = [
    ("run", "Run", "F5;Ctrl+R"),
    ("volume", "Run the whole &volume", "Ctrl+3"),
    ("one-slice", "Back to &one slice", "Ctrl+2"),
    ("cycle", "Step one &cycle", "F6"),
    ("block", "Step one &block", "F7"),
    ("stop", "&Stop", "Esc"),
    ("reset", "Rese&t", "F8"),
    None,
    ("slower", "Play slo&wer", "Ctrl+["),
    ("faster", "Play f&aster", "Ctrl+]"),
    ("full-speed", "&Full speed", "F9"),
    None,
    ("replay", "Re&play", "Ctrl+Shift+R"),
    ("earlier", "Show an &earlier moment", "Alt+Left"),
    ("later", "Show a &later moment", "Alt+Right"),
    None,
    ("pin", "P&in this result", "Ctrl+P"),
    ("cure", "Try the correctio&n", ""),
]
_VIEW: list[Entry] = [
    ("zoom-in", "Zoom &in", "Ctrl++;Ctrl+="),
    ("zoom-out", "Zoom &out", "Ctrl+-"),
    ("fit", "&Whole image", "Ctrl+0"),
    None,
    ("details", "&Details", "Ctrl+D"),
    ("lecture", "F&ull screen, with large text", "F11"),
    None,
]
_EXPLORE: list[Entry] = [
    ("region", "Measure &regions", "Ctrl+M"),
    ("profile", "&Line profile", "Ctrl+L"),
    ("box", "Draw a &box to reconstruct", "Ctrl+B"),
    ("pores", "Show the &pores", "Ctrl+Shift+P"),
    ("wipe", "W&ipe between two images", "Ctrl+I"),
    None,
    ("guide", "&Set up the scan…", "Ctrl+G"),
    ("frames", "Raw &frames…", ""),
    ("corrections", "&Corrections…", "Ctrl+K"),
    ("sweep-center", "Sweep the &axis…", ""),
    ("sweep-roll", "Sweep the r&oll…", ""),
    ("sweep-hardening", "Sweep the &hardening…", ""),
    ("sweep-delta_beta", "Sweep the pha&se retrieval…", ""),
    ("draw", "&Draw a phantom…", ""),
    ("race", "&Three algorithms side by side…", "Ctrl+T"),
]
_HELP: list[Entry] = [
    ("words", "&Words used here", "F1"),
    ("keys", "&Keys", ""),
    ("about", "&About recon", ""),
]
_SWITCHES = "pin", "wipe", "region", "box", "pores", "profile", "details", "full-speed", "lecture"
_BUTTONS = {
    "run": ("Run", "Run to the end, or pause after this cycle"),
    "cycle": ("Step cycle", "Take one pass over all the rays"),
    "block": ("Step block", "Take one block, and show its rays and its correction"),
    "stop": ("Stop", "End whatever is under way, and keep the image"),
    "reset": ("Reset", "Go back to before the first cycle"),
    "full-speed": ("Full speed", "Show each cycle as soon as it is done"),
    "pin": ("Pin", "Keep this result beside the next"),
    "wipe": ("Wipe", "Lay the pinned result, or else the reference, under a divider"),
    "region": ("Region", "Draw regions, and read their means with their intervals"),
    "box": ("Box", "Drag in the planes to reconstruct only a part"),
    "pores": ("Pores", "Count the closed pores, and draw a ring around each"),
    "profile": ("Line profile", "Plot the values along a line that you can drag"),
}


class Menus:
    def __init__(self, window: QMainWindow) -> None:
        self.actions: dict[str, QAction] = {}
        self._window, bar = window, QMenuBar()
        window.setMenuBar(bar)
        self.recent, opening, saving = (
            QMenu(title, window) for title in ("&Recent", "Open", "Save")
        )
        self._fill(opening, _OPEN).addMenu(self.recent)
        self._fill(saving, _SAVE)
        self.bits, bits = QActionGroup(window), QMenu("&Bits of images and volumes", window)
        for count, words in _BITS.items():
            action = _action(words, str(count), window)
            action.setCheckable(True)
            action.setChecked(count == 32)
            self.bits.addAction(action)
        bits.addActions(self.bits.actions())
        saving.insertMenu(self.actions["save-animation"], bits)
        file = QMenu("&File", window)
        for part in (opening, saving):
            file.addActions(part.actions())
            file.addSeparator()
        bar.addMenu(self._fill(file, [("quit", "&Quit", "Ctrl+Q")]))
        bar.addMenu(self._fill(QMenu("&Run", window), _RUN))
        bar.addMenu(view := self._fill(QMenu("&View", window), _VIEW))
        bar.addMenu(self._fill(QMenu("&Explore", window), _EXPLORE))
        self.themes, self.lessons = QActionGroup(window), QMenu("&Lessons", window)
        for name in THEMES:
            action = _action(f"{name} colours", name, window)
            action.setCheckable(True)
            self.themes.addAction(action)
        view.addActions(self.themes.actions())
        for number, (name, lesson) in enumerate(LESSONS.items(), 1):
            self.lessons.addAction(_action(f"{number}. {lesson.title}", name, window))
        bar.addMenu(self.lessons)
        bar.addMenu(self._fill(QMenu("&Help", window), _HELP))
        for name in _SWITCHES:
            self.actions[name].setCheckable(True)
        self._icons = {name: icon(name) for name in ("run", "pause")}
        self._add_tool_bar(opening, saving)

    def show_running(self, running: bool) -> None:
        action, text = self.actions["run"], "Pause" if running else "Run"
        if action.text() != text:
            action.setText(text)
            action.setIconText(text)
            action.setIcon(self._icons[text.lower()])

    def show_volume(self, is_volume: bool) -> None:
        """Ctrl+S saves the whole result, of which the image is then only a slice."""
        image, volume = self.actions["save-image"], self.actions["save-volume"]
        if is_volume == volume.shortcut().isEmpty():
            image.setText("Save the sl&ice on show…" if is_volume else "Save the &image…")
            image.setShortcut(QKeySequence("" if is_volume else "Ctrl+S"))
            volume.setShortcut(QKeySequence("Ctrl+S" if is_volume else ""))

    def show_recent(self, paths: list[str]) -> None:
        self.recent.clear()
        self.recent.setEnabled(bool(paths))
        for path in paths:
            words = f"{Path(path).name}  ({Path(path).parent})".replace("&", "&&").replace(
                "\t", " "
            )
            self.recent.addAction(_action(words, path, self.recent))

    def _fill(self, menu: QMenu, entries: list[Entry]) -> QMenu:
        for entry in entries:
            if entry is None:
                menu.addSeparator()
                continue
            name, text, keys = entry
            self.actions[name] = action = _action(text, name, self._window)
            action.setShortcuts([QKeySequence(key) for key in keys.split(";") if key])
            menu.addAction(action)
        return menu

    def _add_tool_bar(self, opening: QMenu, saving: QMenu) -> None:
        self.tools = tools = QToolBar("Tools")
        tools.setMovable(False)
        tools.setIconSize(QSize(16, 16))
        tools.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        tools.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self._window.addToolBar(tools)
        for name, (text, tip) in _BUTTONS.items():
            action = self.actions[name]
            action.setIcon(icon(name))
            action.setIconText(text)
            action.setIconVisibleInMenu(not action.isCheckable())
            action.setToolTip(f"{tip} ({action.shortcut().toString()})")
        for menu in (opening, saving):
            tools.addWidget(_menu_button(menu))
        tools.addSeparator()
        tools.addActions(self.actions[name] for name in ("run", "cycle", "block", "stop", "reset"))
        tools.addAction(self.actions["full-speed"])
        tools.addSeparator()
        tools.addActions(self.actions[name] for name in ("pin", "region", "profile"))
        if run := tools.widgetForAction(self.actions["run"]):  # so that its neighbours stay put
            run.setMinimumWidth(run.fontMetrics().horizontalAdvance("Pause") + 44)


def _action(text: str, meaning: str, parent: QMainWindow | QMenu) -> QAction:
    action = QAction(text, parent)
    action.setData(meaning)
    return action


def _menu_button(menu: QMenu) -> QToolButton:
    button = QToolButton()
    button.setText(f"{menu.title()} ▾")
    button.setStyleSheet("QToolButton::menu-indicator { image: none }")
    button.setIcon(icon(menu.title().lower()))
    button.setMenu(menu)
    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    return button
