"""What the terminal shows while work goes on, all of it on stderr, and what Ctrl-C does."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from tqdm import tqdm

LOG_SECONDS = 30  # between updates where stderr is a log and no terminal


class Terminal:
    def __init__(self) -> None:
        self._said: set[str] = set()
        self._slices: tqdm | None = None

    def say(self, notes: Iterable[str]) -> None:
        """Print each note that has not been printed yet, above any bar."""
        for note in notes:
            if note not in self._said:
                self._said.add(note)
                tqdm.write(note, file=sys.stderr)

    def say_compiling(self) -> None:
        self.say(["This run is compiling kernels, once; later runs start sooner."])

    @contextmanager
    def cycles(self) -> Iterator[Callable[[dict[str, float]], None]]:
        """A bar that takes each row of the history. How many cycles will come is not known."""
        with _bar(bar_format="Cycle {n} [{elapsed}{postfix}]") as bar:

            def show(row: dict[str, float]) -> None:
                words = f"{row['outside']:.1%} of rays outside, image moved {row['change']:.2%}"
                bar.set_postfix_str(words, refresh=False)
                bar.update()

            yield show

    @contextmanager
    def slices(self) -> Iterator[Callable[[int, int], None]]:
        """A bar with the time left. It appears with the first call."""
        form = "{percentage:3.0f}%|{bar}| {n}/{total} slices [{elapsed}, {remaining} left{postfix}]"
        with ExitStack() as shown:

            def show(done: int, total: int) -> None:
                if self._slices is None:
                    options = {"total": total, "initial": done, "smoothing": 0}
                    self._slices = shown.enter_context(_bar(bar_format=form, **options))
                if self._slices.postfix and done < total:
                    # A slab's slices come at once, and its first would show a wild time left.
                    self._slices.n = done
                else:
                    self._slices.set_postfix_str("", refresh=False)
                    self._slices.update(done - self._slices.n)

            yield show

    def add_to_bar(self, words: str) -> None:
        if self._slices is not None:
            self._slices.set_postfix_str(words, refresh=False)
            self._slices.update(0)


def _bar(**options: Any) -> tqdm:
    live = sys.stderr.isatty()
    interval = 0.1 if live else LOG_SECONDS
    return tqdm(file=sys.stderr, leave=not live, mininterval=interval, miniters=0, **options)


@contextmanager
def polite_interrupt() -> Iterator[Callable[[], bool]]:
    """Inside this block the first Ctrl-C is a request to stop; a second one interrupts."""
    pressed = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield pressed.is_set
        return

    def press(*_: Any) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    before = signal.signal(signal.SIGINT, press)
    try:
        yield pressed.is_set
    finally:
        signal.signal(signal.SIGINT, before)
