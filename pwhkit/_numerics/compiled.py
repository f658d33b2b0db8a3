"""Loops over samples, compiled to machine code by numba."""

from collections.abc import Callable
from typing import Any


def compiled(signature: Any = None) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator that compiles a function, for one numba signature or for whatever it is called with.

    The code is kept on disk, so that only the first run after an installation waits for it. It releases the
    interpreter's lock, and divides by zero as numpy does. Importing numba takes a quarter of a second, so import a
    module that uses this only where it is needed.
    """
    import numba

    options: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
    signatures = () if signature is None else (signature,)

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(*signatures, cache=True, **options)(function)
        except RuntimeError:  # no folder can be written, so each process compiles for itself
            return numba.njit(*signatures, **options)(function)

    return decorate
