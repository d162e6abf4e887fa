"""The one way in which hot loops are compiled.

Code is cached beside the source or, if that is read-only, in the user's cache folder; NUMBA_CACHE_DIR
overrides both. A kernel may call kernels that its module imports by name.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import is_jitted

from tailwatch.risk.numerics.kernel_cache import enable_cache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _compiled(function, fastmath=False)


def inlined(function: Function) -> Function:
    """Compile a small function into each kernel that calls it, so that the caller's loop can vectorise."""
    return _compiled(function, fastmath=False, forceinline=True)


def fused(function: Function) -> Function:
    """Compile with each a * b + c rounded once, in any precision. The order of the terms is kept."""
    return _compiled(function, fastmath={"contract"}, forceinline=True)


def reduction(function: Function) -> Function:
    """Compile a sum whose terms may be added in another order, which is fixed for each type of processor."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def _compiled(function: Function, **options: Any) -> Function:
    # numba notices edits to a function's own file only, but names its cache after the function.
    function.__qualname__ += f"_{_imports_digest(function)}"
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = njit(**options)(function)
    if is_jitted(compiled):  # It is not under NUMBA_DISABLE_JIT.
        with suppress(RuntimeError):  # No place is writable, so each process compiles for itself.
            enable_cache(compiled)
    return cast(Function, compiled)


def _imports_digest(function: Callable[..., Any]) -> str:
    """A digest of what other files can put into this function's machine code: kernels and constants."""
    parts = [_file_digest(__file__)]
    for name, value in function.__globals__.items():
        if is_jitted(value) and value.py_func.__globals__ is not function.__globals__:
            parts += [value.py_func.__qualname__, _file_digest(value.py_func.__code__.co_filename)]
        elif name.isupper() and isinstance(value, int | float):
            parts.append(repr(value))
    return sha256(" ".join(parts).encode()).hexdigest()[:8]


@cache
def _file_digest(path: str) -> str:
    return sha256(Path(path).read_bytes()).hexdigest()
