"""What a drag on the pictures does: move the crosshair, draw a region, or draw the box."""

from functools import partial

from recon_app.gui.engine.messages import Box, Measurements
from recon_app.gui.presenters import wording
from recon_app.gui.presenters.scene import Scene
from recon_app.gui.workspace import Workspace

BOX_HINT = "", "Drag in one plane for two of its sides, and in another for the third."


class Tools:
    def __init__(self, window: Workspace) -> None:
        self._window, stage, actions = window, window.stage, window.menus.actions
        self._region, self._box = actions["region"], actions["box"]
        self._dragging: dict[int, Box] = {}  # the box, by the axis of its plane
        for axis, plane in enumerate(stage.planes):
            plane.canvas.dragged.connect(partial(self._drag, axis))
            plane.canvas.dropped.connect(partial(self._drop, axis))
            plane.slider.valueChanged.connect(partial(window.planes.move, axis))
        for tool, other in ((self._region, self._box), (self._box, self._region)):
            tool.triggered.connect(partial(other.setChecked, False))
            tool.toggled.connect(window.refresh_soon)
        actions["pores"].toggled.connect(window.pores.set_wanted)
        stage.readings.removed.connect(window.regions.remove)
        stage.volume_tools.box.setDefaultAction(self._box)
        stage.volume_tools.pores.setDefaultAction(actions["pores"])
        stage.volume_tools.whole.clicked.connect(lambda: window.scans.edit("region", None))

    def refresh(self, scene: Scene) -> None:
        window, planes = self._window, self._window.planes.shown
        stage, regions = window.stage, window.regions
        if scene.image.picture and not (window.runs.trial and window.runs.latest is None):
            regions.lay_on(planes)
        for axis, panel in enumerate(stage.planes):
            panel.canvas.set_drawing(bool(scene.sides) or self._region.isChecked())
            if planes:
                panel.show_point(planes.volume, window.planes.point)
                box = self._dragging.get(axis) or window.planes.box(axis)
                panel.show_overlays(box, window.pores.rings(planes, axis))
            else:
                panel.show_point(None)
                panel.show_overlays(None, None)
        stage.regions.display(regions.boxes(planes))
        readings = regions.readings(scene.image.picture, planes)
        stage.readings.display(readings, self._region.isChecked())
        reading = BOX_HINT if self._is_boxing else window.pores.reading()
        stage.volume_tools.display(bool(scene.sides), window.planes.box(0) is not None, reading)

    def measurements(self) -> Measurements | None:
        window, scene, planes = self._window, self._window.scene, self._window.planes.shown
        stage, frame, picture = window.stage, window.playback.shown, scene.image.picture
        if picture is None:
            return None
        readings = enumerate(window.regions.readings(picture, planes), 1)
        lines = [f"Region {number}: {mean}; {rest}" for number, (mean, rest) in readings]
        lines += [". ".join(window.pores.reading())] * bool(window.pores.shown)
        pictures = {x.title: x.picture for x in (scene.image, *scene.sides) if x.picture}
        name = wording.scan_name(frame.recipe) if frame else ""
        return Measurements(
            window.runs.result.name if window.runs.result else name,
            pictures,
            stage.contrast.look(picture)[0],
            window.regions.boxes(planes),
            None if stage.profile.isHidden() else stage.profile.ends,
            [window.pores.rings(planes, axis) for axis in range(3)] if planes else [],
            lines,
        )

    @property
    def _is_boxing(self) -> bool:
        return self._box.isChecked() and self._box.isEnabled()

    def _drag(self, axis: int, drag: Box) -> None:
        window = self._window
        if self._is_boxing:
            self._dragging = {axis: drag}
            window.refresh_soon()
        elif self._region.isChecked() and axis == 0:
            window.regions.outline(window.planes.shown, drag)
        else:
            window.planes.point_at(axis, *drag[2:])

    def _drop(self, axis: int, drag: Box | None) -> None:
        window, self._dragging = self._window, {}
        if self._is_boxing:
            window.planes.mark_box(axis, drag)
            window.refresh_soon()
        elif self._region.isChecked() and axis == 0:
            window.regions.outline(window.planes.shown, drag, is_drawn=True)
