"""Objects to and from another process, over two pipes."""

import pickle
import threading
from collections.abc import Iterator
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any


class Link:
    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._outbox = SimpleQueue[bytes]()
        threading.Thread(target=self._write, daemon=True).start()

    def send(self, *message: Any) -> None:
        """Never waits for the other side."""
        self._outbox.put(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def close(self) -> None:
        """The other side's messages end, after those already sent."""
        self._outbox.put(b"")

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        with self._incoming, suppress(EOFError, pickle.UnpicklingError):
            while True:
                yield pickle.load(self._incoming)

    def _write(self) -> None:
        with suppress(OSError), self._outgoing:
            while message := self._outbox.get():
                self._outgoing.write(message)
                self._outgoing.flush()
