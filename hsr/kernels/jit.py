"""How kernels are compiled: cached on disk, without the GIL, and with a word to the user.

A kernel whose name starts with an underscore has no way in from Python: calling it there crashes.
"""

import hashlib
import logging
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without NaN and signed zeros, min and max are single instructions. Nothing is reordered.
_FAST_MATH = {"nnan", "nsz", "contract"}


@cache
def _source_digest(path: Path) -> str:
    """Changes with a module of kernels, and with every one that it imports."""
    source = path.read_text(encoding="utf-8")
    imported = re.findall(r"^from hsr\.kernels\.(\w+) import", source, re.MULTILINE)
    digests = [_source_digest(path.with_name(f"{name}.py")) for name in imported]
    return hashlib.sha256("".join([source, *digests]).encode()).hexdigest()[:8]


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of numba's undocumented options that this numba has. They change only the speed.

    numba refuses an option only when a kernel is first called, so its own table is asked.
    """
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _compile(function: _Function, **options: Any) -> _Function:
    options.update(_if_known(no_cfunc_wrapper=True), nogil=True, error_model="numpy")
    if function.__name__.startswith("_"):
        # Only kernels call a private one, and it is cached inside them. This saves compiling.
        options.update(_if_known(no_cpython_wrapper=True))
        return cast(_Function, numba.njit(**options)(function))
    # numba's cache watches only a kernel's own file, and would go on using an old formula from
    # another after an upgrade. It names its files after the function, so the name carries both.
    function.__qualname__ += "_" + _source_digest(Path(function.__code__.co_filename))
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
    return _compile(function, **_if_known(_nrt=False))


def vector_kernel(function: _Function) -> _Function:
    """Compile a function for, or with, vectorised loops. It must never meet a NaN."""
    return _compile(function, fastmath=_FAST_MATH)


def inner_vector_kernel(function: _Function) -> _Function:
    """Both an `inner_kernel` and a `vector_kernel`, and inlined: a train is 50 words to pass."""
    return _compile(function, fastmath=_FAST_MATH, **_if_known(_nrt=False, forceinline=True))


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
                "minute, the first time that each job needs them."
            )

    def on_end(self, ended: event.Event) -> None:
        """Nothing needs saying."""


event.register("numba:compile", _CompileNotice())
