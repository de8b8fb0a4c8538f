"""Options for the kernels that only other kernels call, as in `@kernel(**INNER)`.

They get no entry from Python, which takes as long to compile as a small loop does. Calling one
from Python would crash; its `py_func` is the plain function.
"""

from typing import Any

INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
LEAN = INNER | {"_nrt": False}  # it makes no array, so references need no counting
INLINE = LEAN | {"forceinline": True}
