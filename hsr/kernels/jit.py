"""How kernels are compiled: cached on disk, without the GIL, and with a word to the user."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without NaN and signed zeros, min and max are single instructions. Nothing is reordered.
_FAST_MATH = {"nnan", "nsz", "contract"}


def _compile(function: _Function, **options: Any) -> _Function:
    options.update(nogil=True, error_model="numpy")
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(_Function, numba.njit(**options)(function))


def kernel(function: _Function) -> _Function:
    """Compile a function that keeps to IEEE arithmetic."""
    return _compile(function)


def inner_kernel(function: _Function) -> _Function:
    """Compile a function that is called every step, and that makes no array.

    Counting references to the arrays of a train and a track would cost more than the physics.
    """
    return _compile(function, _nrt=False)


def vector_kernel(function: _Function) -> _Function:
    """Compile a function for, or with, vectorised loops. It must never meet a NaN."""
    return _compile(function, fastmath=_FAST_MATH)


def inner_vector_kernel(function: _Function) -> _Function:
    """Both an `inner_kernel` and a `vector_kernel`."""
    return _compile(function, fastmath=_FAST_MATH, _nrt=False)


def inlined(function: _Function) -> _Function:
    """Compile a part of a vector kernel into its caller, where its arguments are constants."""
    return _compile(function, fastmath=_FAST_MATH, inline="always")


class _CompileNotice(event.Listener):
    """Explains the wait once. A kernel that loads from the cache raises no event."""

    told = False

    def on_start(self, started: event.Event) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith("hsr."):
            self.told = True
            logging.getLogger("hsr").info(
                "Compiling the numerical kernels for this machine. This takes up to half a "
                "minute, once."
            )

    def on_end(self, ended: event.Event) -> None:
        """Nothing needs saying."""


event.register("numba:compile", _CompileNotice())
