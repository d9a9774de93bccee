"""The one way that a kernel is compiled and cached. Under NUMBA_DISABLE_JIT=1 it stays plain Python.

This leans on Numba's internals, so pyproject.toml bounds Numba to the version that is tested.
"""

import os
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

_HERE = Path(__file__).parent
# Numba checks only a function's own file, so it would miss a change to a kernel that the function calls.
_DIGEST = zlib.crc32(
    b"".join(path.read_bytes() for path in [*sorted(_HERE.glob("*.py")), _HERE.parent / "wear.py"])
)
_USERS = Path(os.environ.get("XDG_CACHE_HOME") or f"{os.environ.get('HOME', '')}/.cache") / "pitplan"
_FOLDER = numba.config.CACHE_DIR or (_HERE / "__pycache__" if os.access(_HERE, os.W_OK) else _USERS)
_CACHE = Path(_FOLDER) / f"kernels-{_DIGEST:08x}"


class Cold:
    """While `compiler` is at work, the other threads run small problems as plain Python, 1,000 times
    slower."""

    MOST_PARTS = 24  # components and opportunities; a larger problem is planned sooner by waiting
    compiler: threading.Thread | None = None

    @classmethod
    def is_plain(cls) -> bool:
        return cls.compiler not in (None, threading.current_thread())

    @classmethod
    def wait_if_large(cls, parts: int) -> None:
        if parts > cls.MOST_PARTS and (compiler := cls.compiler) and cls.is_plain():
            compiler.join()


def is_cached() -> bool:
    """Whether the kernel that takes longest is. It is only a forecast, as another processor needs other
    code."""
    return bool(numba.config.DISABLE_JIT) or any(_CACHE.glob("*/search.improve-*.nbi"))


def _standing_for(compiled: Any, function: F) -> F:
    """Python calls `function`, and compiled kernels call `compiled` in its place."""
    vars(function).update(compiled=compiled, _numba_type_=numba.typeof(compiled))
    return function


def entry(function: F) -> F:
    """A kernel that Python calls. It is cached on disk, and releases the GIL."""
    plain = np.errstate(all="ignore")(function)  # Kernels count on infinities, of which NumPy would warn.
    if numba.config.DISABLE_JIT:
        return plain
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE)
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # Nowhere to write: compile at each start instead.
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = before

    def call(*arguments: Any) -> Any:
        return (plain if Cold.compiler and Cold.is_plain() else compiled)(*arguments)

    return _standing_for(compiled, cast(F, call))


def leaf(function: F, forceinline: bool = False) -> F:
    """A kernel that only other kernels call. It may make no array, as it skips reference counting."""
    if numba.config.DISABLE_JIT:
        return function
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    compiled = numba.njit(_nrt=False, forceinline=forceinline, **options)(function)
    # Numba would compile it again for each constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kwargs: template(
        tuple(map(numba.types.unliteral, args)), kwargs
    )
    return _standing_for(compiled, function)


def inlined(function: F) -> F:
    """A leaf in a hot loop. Passing it whole tables would cost more than its work."""
    return leaf(function, forceinline=True)
