"""Compile loops with numba on their first call, because importing numba takes longer than most steps."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_LOCK = threading.RLock()


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._compiled: Callable[..., Any] | None = None

    def compiled(self) -> Callable[..., Any]:
        with _LOCK:
            if self._compiled is None:
                import numba

                namespace = self._function.__globals__
                for name in self._function.__code__.co_names:
                    if isinstance(namespace.get(name), _Kernel):
                        namespace[name] = namespace[name].compiled()
                options = {"nogil": True, "error_model": "numpy", "fastmath": {"nnan", "nsz"}}
                try:
                    self._compiled = numba.njit(cache=True, **options)(self._function)
                except RuntimeError:  # no folder that numba can write to
                    self._compiled = numba.njit(**options)(self._function)
            return self._compiled

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.compiled())(*arguments)


def kernel(function: _Function) -> _Function:
    """Mark a function to be compiled. It runs without the GIL and without bounds checks, and must not see NaN.

    A kernel may call kernels of its own module only, and read no constant of another that could ever change: numba's
    cache would miss that.
    """
    return cast(_Function, _Kernel(function))
