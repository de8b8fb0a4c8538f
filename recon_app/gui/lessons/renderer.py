"""A lesson's solving, drawing and saving, on a thread of their own. No Qt here."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

from recon_app.base.errors import Cancelled, InputError
from recon_app.teaching.lesson import Lesson

if TYPE_CHECKING:
    from recon_app.teaching.picture import Picture
    from recon_app.teaching.scene import Scene

PATIENCE = 0.5  # seconds; work this short is finished even when outdated, so that a drag shows


@dataclass(frozen=True)
class Order:
    settings: dict[str, Any]
    frame: int | None
    width: int  # in pixels


@dataclass(frozen=True, eq=False)
class Delivery:
    order: Order
    scene: "Scene"
    picture: "Picture"


class Renderer:
    """Draws the newest order. What comes of it waits in `news`: a Delivery, or a sentence."""

    def __init__(self, lesson: Lesson) -> None:
        self.news: SimpleQueue[Delivery | str] = SimpleQueue()
        self._lesson = lesson
        self._lock = threading.Lock()
        self._order: Order | None = None
        self._saves: deque[Callable[[], None]] = deque()
        self._made: tuple[dict[str, Any], Scene] | None = None
        self._closed = False
        self.busy = False

    def draw(self, order: Order) -> None:
        with self._lock:
            self._order, self._closed = order, False
            self._start()

    def save(self, path: Path, scene: "Scene") -> None:
        def work() -> None:
            from recon_app.formats.writers.output import check_output
            from recon_app.teaching.handout import endings_of, save_scene

            check_output(path, (), endings_of(scene))
            save_scene(path, self._lesson, scene)
            self.news.put(f"Saved {path}.")

        with self._lock:
            self._saves.append(work)
            self._start()

    def close(self) -> None:
        with self._lock:
            self._order, self._closed = None, True

    def _start(self) -> None:
        if not self.busy:
            self.busy = True
            # A daemon, since compiling cannot be interrupted and must not hold up the exit.
            threading.Thread(target=self._work, name="recon-lesson", daemon=True).start()

    def _work(self) -> None:
        while job := self._next_job():
            try:
                job()
            except Cancelled:
                pass
            except (InputError, OSError) as error:
                self.news.put(str(error))
            except Exception as error:  # the window must not wait for ever
                self.news.put(f"The lesson failed: {error!r}.")

    def _next_job(self) -> Callable[[], None] | None:
        with self._lock:
            if self._saves:
                return self._saves.popleft()
            order, self._order = self._order, None
            self.busy = order is not None
            return None if order is None else lambda: self._fill(order)

    def _fill(self, order: Order) -> None:
        from recon_app.base.compiled import on_compile
        from recon_app.base.threads import ThreadPool
        from recon_app.teaching.picture import Picture

        def outdated() -> bool:
            newer = self._order
            changed = newer is not None and newer.settings != order.settings
            return self._closed or (changed and time.monotonic() - began > PATIENCE)

        began = time.monotonic()
        if self._made is None or self._made[0] != order.settings:
            with on_compile(lambda: self.news.put("Compiling the solver; this happens once.")):
                scene = self._lesson.scene(ThreadPool(1, outdated), **order.settings)
            self._made = order.settings, scene
        scene = self._made[1]
        frame = order.frame if order.frame in range(scene.frames) else None
        picture = Picture.of(self._lesson.title, scene, frame, order.width)
        self.news.put(Delivery(order, scene, picture))
