"""numba's cache of compiled code, made to survive damage: what cannot be trusted is compiled again.

numba itself fails on a file that is cut short, and runs one whose machine code has been altered.
"""

import pickle
from contextlib import suppress
from hashlib import sha256
from typing import Any


def enable_cache(dispatcher: Any) -> None:
    """Cache a jitted function on disk. Raises `RuntimeError` if no place is writable."""
    if _CheckedCache is not None and hasattr(dispatcher, "_cache"):
        dispatcher._cache = _CheckedCache(dispatcher.py_func)
    else:
        dispatcher.enable_caching()


def _checked_cache() -> type | None:
    """None for a numba whose internals have moved. Its own cache then serves, unchecked."""
    try:
        from numba.core.caching import CompileResultCacheImpl, FunctionCache
        from numba.core.serialize import dumps
    except ImportError:
        return None

    class Entry(CompileResultCacheImpl):
        def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
            content = dumps(super().reduce(compiled))
            return sha256(content).digest(), content

        def rebuild(self, context: Any, payload: tuple[bytes, bytes]) -> Any:
            digest, content = payload
            if sha256(content).digest() != digest:
                return None
            return super().rebuild(context, pickle.loads(content))

    class Cache(FunctionCache):
        _impl_class = Entry

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                return super().load_overload(signature, context)
            except Exception:  # Unpickling damaged bytes can raise anything.
                return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            try:
                super().save_overload(signature, compiled)
            except OSError:
                pass  # A full disk costs the next process a compilation, and this one nothing.
            except Exception:  # The index is damaged.
                with suppress(OSError):
                    self.flush()
                    super().save_overload(signature, compiled)

    return Cache


_CheckedCache = _checked_cache()
