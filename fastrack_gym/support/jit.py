"""The decorators of compiled code, and a disk cache that is safe to trust.

numba's own cache notices only edits to a function's own file, cannot key on closures, and raises
where nothing is writable. This one names each entry by a digest of all the code and constants a
kernel can reach, so an entry is never stale, and workers that start at once write the same file.
"""

import contextlib
import functools
import hashlib
import logging
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps

from fastrack_gym.support.files import cache_folder, replacing

Function = TypeVar("Function", bound=Callable[..., Any])
Single = Any  # a float32 scalar, which type checkers do not take for a float
Record = Any  # one element of a numpy record array, seen from compiled code

# Kernels allocate nothing. Without reference counts, threads that share a table do not contend.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


def helper(function: Function) -> Function:
    """Compile a function that only other compiled code calls."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """A `helper` small enough to be copied into each caller."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def spliced(function: Function) -> Function:
    """For glue around large helpers, with one caller. Compiled apart, it would optimise them all once more."""
    return _compile(function, no_cpython_wrapper=True, inline="always")


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = _compile(function)
    dispatcher._cache = _Cache(dispatcher)
    return dispatcher


def entry_point(function: Any, *examples: Any) -> Callable[..., Any]:
    """A kernel without numba's type dispatch. Call it only with arguments of the examples' types."""
    return function.compile(tuple(numba.typeof(each) for each in examples))


def _compile(function: Any, **options: Any) -> Any:
    if function.__closure__ or function.__code__.co_filename.startswith("<"):
        # Closures of one factory would share a linker symbol, and could be swapped when loaded.
        function.__qualname__ = f"{function.__name__}_{_digest(function)[:16]}"
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    # numba would compile it again for each constant that a caller passes, and first starts are slow enough.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: resolve(tuple(map(numba.types.unliteral, types)), named)
    return dispatcher


@functools.cache
def _digest(function: Any) -> str:
    used = [function.__globals__.get(name) for name in function.__code__.co_names]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    return hashlib.sha256("|".join(_describe((function.__code__, *used))).encode()).hexdigest()


def _describe(value: Any) -> Iterator[str]:
    if isinstance(value, Dispatcher):
        yield _digest(value.py_func) + repr(sorted(value.targetoptions.items()))
    elif isinstance(value, CodeType):
        yield from (value.co_code.hex(), repr(value.co_names), *_describe(value.co_consts))
    elif isinstance(value, tuple):
        yield f"{len(value)}{getattr(value, '_fields', '')}"
        for item in value:
            yield from _describe(item)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{value.tobytes().hex()}"
    elif isinstance(value, int | float | str | np.generic):
        yield repr(value)
    else:
        yield f"{getattr(value, '__name__', '')}{getattr(value, '_fields', '')}"


class _Cache(NullCache):
    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def _path(self, signature: Any) -> Path:
        machine = self._dispatcher.targetctx.codegen().magic_tuple()
        types = [(str(each), getattr(each, "fields", "")) for each in signature]
        key = (*_describe(self._dispatcher), types, machine, numba.__version__, np.__version__, sys.version)
        name = f"{self._dispatcher.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}"
        return cache_folder() / "kernels" / name

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            payload = pickle.loads(self._path(signature).read_bytes())
        except Exception:  # missing or damaged: either way, compile it again
            _announce_compiling()
            return None
        return CompileResult._rebuild(context, *payload)

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return
        with contextlib.suppress(OSError), replacing(self._path(signature)) as scratch:
            scratch.write_bytes(dumps(result._reduce()))


@functools.cache
def _announce_compiling() -> None:
    logging.getLogger("fastrack_gym").warning(
        "fastrack-gym: compiling kernels for this machine. Later runs load them from %s, if it is writable.",
        cache_folder(),
    )
