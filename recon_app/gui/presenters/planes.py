"""The crosshair in a volume, and the box that is to be reconstructed."""

from contextlib import suppress

from recon_app.base.errors import InputError
from recon_app.gui.engine import tasks
from recon_app.gui.engine.messages import AXES, Box, Planes, Point, Volume
from recon_app.gui.presenters.model import Model, Presenter
from recon_app.recipe.output_settings import OutputSettings

ENDLESS = (10**9,) * 3  # a volume that any box fits in


class PlanesPresenter(Presenter):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._wanted: tuple[Volume, Point] | None = None  # where the user has put the crosshair
        for source in (model.runs.came, model.runs.cleared, model.scans.changed):
            source.connect(self._follow)

    @property
    def shown(self) -> Planes | None:
        """Those of the moment on show, or before a run those of the first look."""
        frame = self._playback.shown
        return frame.planes if frame else self._latest

    @property
    def point(self) -> Point:
        """The crosshair does not wait for its planes."""
        planes, wanted = self.shown, self._wanted
        assert planes
        is_ahead = wanted and wanted[0] == planes.volume and planes is self._latest
        return wanted[1] if wanted and is_ahead else planes.point

    def move(self, axis: int, index: int) -> None:
        if self.shown:
            self.go_to(tuple(index if n == axis else x for n, x in enumerate(self.point)))

    def point_at(self, axis: int, x: float, y: float) -> None:
        """Move the crosshair to a place in the plane across `axis`."""
        if planes := self.shown:
            voxel = planes.volume.voxel_at(axis, x, y)
            self.go_to(tuple(voxel.get(n, old) for n, old in enumerate(self.point)))

    def go_to(self, point: Point) -> None:
        """An earlier moment has only the planes that it was seen in, so this leaves it."""
        if planes := self._latest:
            sides = zip(point, planes.volume.shape, strict=True)
            self._wanted = planes.volume, tuple(min(max(x, 0), n - 1) for x, n in sides)
            self._playback.catch_up()
            self._follow()
            self.changed.emit()

    def box(self, axis: int) -> Box | None:
        """The form's region, as the plane across `axis` shows it."""
        region, planes = self._scans.form_state.values["region"], self.shown
        if region and planes and not self._runs.result:
            with suppress(InputError):  # the form says what is wrong with it
                volume, sides = planes.volume, OutputSettings(region=region).box(ENDLESS)
                low = [max(x.start - at, 0) for x, at in zip(sides, volume.corner, strict=True)]
                ends = zip(sides, volume.corner, volume.shape, strict=True)
                high = [min(x.stop - at, n) for x, at, n in ends]
                return *volume.place(axis, low, 0), *volume.place(axis, high, 0)
        return None

    def mark_box(self, axis: int, drag: Box | None) -> None:
        """Set the region's two sides that lie in this plane. The third stays as it is."""
        if drag is None or (planes := self.shown) is None:
            return
        volume, sides = planes.volume, (self._scans.form_state.values["region"] or "").split(",")
        sides = sides if len(sides) == 3 else [":"] * 3
        corners = volume.voxel_at(axis, *drag[:2]), volume.voxel_at(axis, *drag[2:])
        for n in AXES[axis]:
            start, last = sorted(corner[n] + volume.corner[n] for corner in corners)
            sides[n] = f"{start}:{last + 1}"
        self._scans.edit("region", ",".join(sides))

    @property
    def _latest(self) -> Planes | None:
        runs = self._runs
        return runs.latest.planes if runs.latest else None if runs.trial else self._scans.look

    def _follow(self) -> None:
        """One cut at a time, so that a drag shows what planes it can. Then they are sharpened."""
        planes, engine, failed = self._latest, self._engine, self._notices.fail
        if planes is None:
            engine.cancel(tasks.Cut, tasks.Sharpen)
        elif self._wanted and self._wanted[0] == planes.volume and self._wanted[1] != planes.point:
            engine.cancel(tasks.Sharpen)
            if not engine.busy(tasks.Cut):
                engine.call(tasks.Cut(planes.version[0], self._wanted[1]), done=self._came)
        elif planes.can_sharpen and not engine.busy(tasks.Cut, tasks.Sharpen):
            task = tasks.Sharpen(planes.version[0])
            engine.call(task, report=self._take, done=self._came, failed=failed)

    def _came(self, planes: Planes) -> None:
        self._take(planes)
        self._follow()

    def _take(self, planes: Planes) -> None:
        """Only if they are of the volume and the cycle that they would replace."""
        if (old := self._latest) and old.version == planes.version:
            if latest := self._runs.latest:
                self._runs.latest = latest.with_planes(planes)
            else:
                self._scans.look = planes
            self.changed.emit()
