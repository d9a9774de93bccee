"""Compile and cache the kernels. Under NUMBA_DISABLE_JIT=1 they stay plain Python.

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


def _cache_folder() -> Path:
    """Return where to keep the compiled kernels. Its name has a digest of all their sources.

    Numba checks only a function's own file, so it would miss a change to a kernel that the function calls.
    """
    sources = [*sorted(_HERE.glob("*.py")), _HERE.parent / "wear.py"]
    digest = zlib.crc32(b"".join(path.read_bytes() for path in sources))
    if numba.config.CACHE_DIR:
        parent = Path(numba.config.CACHE_DIR)
    elif os.access(_HERE, os.W_OK):
        parent = _HERE / "__pycache__"
    else:
        user_cache = os.environ.get("XDG_CACHE_HOME") or f"{os.environ.get('HOME', '')}/.cache"
        parent = Path(user_cache) / "pitplan"
    return parent / f"kernels-{digest:08x}"


_CACHE = _cache_folder()


class Cold:
    """Track a cold start, in which the thread `compiler` is compiling the kernels.

    Meanwhile the other threads run small problems as plain Python, 1,000 times slower.
    """

    MOST_PARTS = 24  # components and opportunities; a larger problem is planned sooner by waiting
    compiler: threading.Thread | None = None

    @classmethod
    def is_plain(cls) -> bool:
        """Tell whether this thread must run the kernels as plain Python."""
        return cls.compiler not in (None, threading.current_thread())

    @classmethod
    def wait_if_large(cls, parts: int) -> None:
        """Wait for the compiler, if a problem with so many parts is too large for plain Python."""
        compiler = cls.compiler
        if parts > cls.MOST_PARTS and compiler and cls.is_plain():
            compiler.join()


def is_cached() -> bool:
    """Tell whether the kernel that takes longest to compile is on disk.

    This is only a forecast, as another processor needs other code.
    """
    return bool(numba.config.DISABLE_JIT) or any(_CACHE.glob("*/search.improve-*.nbi"))


def entry(function: F) -> F:
    """Compile a kernel that Python calls. It is cached on disk, and releases the GIL."""
    plain = np.errstate(all="ignore")(function)  # Kernels count on infinities, of which NumPy would warn.
    if numba.config.DISABLE_JIT:
        return plain
    usual_cache = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_CACHE)
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # Nowhere to write: compile at each start instead.
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = usual_cache

    def call(*arguments: Any, **keywords: Any) -> Any:
        if Cold.compiler and Cold.is_plain():
            return plain(*arguments, **keywords)
        return compiled(*arguments, **keywords)

    return _with_compiled_twin(cast(F, call), compiled)


def leaf(function: F, forceinline: bool = False) -> F:
    """Compile a kernel that only other kernels call.

    It skips reference counting, so it may neither make an array nor return one.
    """
    if numba.config.DISABLE_JIT:
        return function
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    compiled = numba.njit(_nrt=False, forceinline=forceinline, **options)(function)
    _ignore_constants(compiled)
    return _with_compiled_twin(function, compiled)


def inlined(function: F) -> F:
    """Compile a leaf into its callers. In a hot loop, passing it tables would cost more than its work."""
    return leaf(function, forceinline=True)


def _ignore_constants(compiled: Any) -> None:
    """Keep Numba from compiling a kernel again for each constant that it is called with."""
    get_template = compiled.get_call_template

    def get_general_template(arguments: Any, keywords: Any) -> Any:
        general_arguments = tuple(numba.types.unliteral(kind) for kind in arguments)
        general_keywords = {name: numba.types.unliteral(kind) for name, kind in dict(keywords).items()}
        return get_template(general_arguments, general_keywords)

    compiled.get_call_template = get_general_template


def _with_compiled_twin(function: F, compiled: Any) -> F:
    """Return `function` for Python to call, marked so that compiled kernels call `compiled` in its place."""
    vars(function).update(compiled=compiled, _numba_type_=numba.typeof(compiled))
    return function
