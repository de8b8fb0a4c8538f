"""How hot loops are compiled.

Kernels release the interpreter's lock and are spread over threads from Python. Numba's own
parallel loops are never used: they abort the process when two threads enter them at once.
Nor is `fastmath`: a kernel inherits it from whichever caller compiles it first, and then the same
recipe rounds differently from one process to the next.
"""

import pickle
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile

# Modules of the solver and the projectors whose kernels no other module's kernels call.
SELF_CONTAINED = {"fbp", "fdk", "filtered_steps", "gaps", "gridding", "slice_stack", "view_steps"}

# Options for the kernels that only other kernels call, as in `@kernel(**INNER)`. They get no entry
# from Python, which takes as long to compile as a small loop does. Calling one from Python would
# crash; its `py_func` is the plain function.
INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
LEAN = INNER | {"_nrt": False}  # it makes no array, so references need no counting
INLINE = LEAN | {"forceinline": True}


@cache
def _fingerprint() -> int:
    """Numba watches only a kernel's own file, but kernels call into these files too."""
    package = Path(__file__).parents[1]
    shared = [
        package / "base/simd.py",
        *package.glob("solver/*.py"),
        *package.glob("projection/**/*.py"),
    ]
    sources = (path.read_bytes() for path in sorted(shared) if path.stem not in SELF_CONTAINED)
    return zlib.crc32(b"".join(filter(re.compile(rb"@(kernel|intrinsic|rows)").search, sources)))


class _CheckedFiles(IndexDataCacheFile):
    """Files that hold their key and end in a checksum, since wrong machine code crashes when run.

    Damaged code unpickles well. And two processes that compile a kernel for different types at
    once may both take the same file for it.
    """

    MARK = b"crc32"

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        return stored[1] if stored and stored[0] == key else None

    def _dump(self, value: Any) -> bytes:
        content = super()._dump(value)
        return content + self._ending(content)  # which pickle ignores

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        content = stored[: -len(self._ending(b""))]
        if stored.endswith(self.MARK) and not stored.endswith(self._ending(content)):
            raise ValueError(f"{name} is damaged")
        return pickle.loads(stored)

    def _ending(self, content: bytes) -> bytes:
        return zlib.crc32(content).to_bytes(4) + self.MARK


class _Cache(FunctionCache):
    """Numba's cache, but a damaged file or a full disk costs only the time to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling a broken file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function on its first call, and keep the machine code on disk."""
    if function is None:
        return partial(kernel, **options)
    function.__qualname__ += f"_{_fingerprint():08x}"
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    with suppress(RuntimeError):  # nowhere to write the cache
        compiled._cache = _Cache(function)
    return compiled


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel has to be compiled inside this block."""
    pending = [notify]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
