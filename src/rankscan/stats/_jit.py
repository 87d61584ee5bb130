"""Compile loops with numba on their first call, because importing numba takes longer than most steps."""

import functools
import threading
import types
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_LOCK = threading.RLock()


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._compiled: Callable[..., Any] | None = None

    def _callees(self) -> dict[str, "_Kernel"]:
        named = {name: self._function.__globals__.get(name) for name in self._function.__code__.co_names}
        return {name: value for name, value in named.items() if isinstance(value, _Kernel)}

    def _fingerprint(self) -> int:
        """numba notices a change in the kernel's own file, but not in a kernel or a constant from another."""
        code, namespace = self._function.__code__, self._function.__globals__
        modules = [vars(one) for name in code.co_names if _is_our_module(one := namespace.get(name))]
        named = [space.get(name) for space in (namespace, *modules) for name in code.co_names]
        constants = [value for value in named if isinstance(value, int | float | tuple)]
        callees = [callee._fingerprint() for callee in self._callees().values()]
        return zlib.crc32(repr((constants, callees)).encode(), _checksum(code.co_filename))

    def compiled(self) -> Callable[..., Any]:
        with _LOCK:
            if self._compiled is None:
                import numba

                callees = {name: callee.compiled() for name, callee in self._callees().items()}
                function = types.FunctionType(self._function.__code__, self._function.__globals__ | callees)
                function.__qualname__ += f"_{self._fingerprint():x}"  # its name in the cache
                options = {"nogil": True, "error_model": "numpy", "fastmath": {"nnan", "nsz"}}
                try:
                    self._compiled = numba.njit(cache=True, **options)(function)
                except RuntimeError:  # no folder that numba can write to
                    self._compiled = numba.njit(**options)(function)
            return self._compiled

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.compiled())(*arguments)


def _is_our_module(value: object) -> bool:
    return isinstance(value, types.ModuleType) and value.__name__.startswith("rankscan.")


@functools.cache
def _checksum(source: str) -> int:
    return zlib.crc32(Path(source).read_bytes())


def kernel(function: _Function) -> _Function:
    """Mark a function to be compiled. It runs without the GIL and without bounds checks, and must not see NaN."""
    return cast(_Function, _Kernel(function))
