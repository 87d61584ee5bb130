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
        named = {
            name: self._function.__globals__.get(name) for name in self._function.__code__.co_names
        }
        return {name: value for name, value in named.items() if isinstance(value, _Kernel)}

    def _fingerprint(self) -> int:
        """numba notices a change in the kernel's own file, but not in a kernel or a constant from another."""
        code, namespace = self._function.__code__, self._function.__globals__
        modules = [
            vars(one) for name in code.co_names if _is_our_module(one := namespace.get(name))
        ]
        named = [space.get(name) for space in (namespace, *modules) for name in code.co_names]
        constants = [value for value in named if isinstance(value, int | float | tuple)]
        callees = [callee._fingerprint() for callee in self._callees().values()]
        return zlib.crc32(repr((constants, callees)).encode(), _checksum(code.co_filename))

    def compiled(self) -> Callable[..., Any]:
        with _LOCK:
            if self._compiled is None:
                import numba

                callees = {name: callee.compiled() for name, callee in self._callees().items()}
                function = types.FunctionType(
                    self._function.__code__, self._function.__globals__ | callees
                )
                function.__qualname__ += f"_{self._fingerprint():x}"  # its name in the cache
                options = {"nogil": True, "error_model": "numpy", "fastmath": {"nnan", "nsz"}}
                try:
                    self._compiled = numba.njit(cache=True, **options)(function)
                except RuntimeError:  # no folder that numba can write to
                    self._compiled = numba.njit(**options)(function)
            return self._compiled

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.compiled())(*arguments)


class _Prefetch(_Kernel):
    def compiled(self) -> Callable[..., Any]:
        from llvmlite import ir
        from numba.core import cgutils
        from numba.extending import intrinsic

        def typed(typing: Any, array: Any, index: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
                item = builder.gep(
                    context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]]
                )
                kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
                for_reading = [cgutils.int32_t(value) for value in (0, 3, 1)]
                instruction = cgutils.get_or_insert_function(
                    builder.module, kind, "llvm.prefetch.p0"
                )
                builder.call(instruction, [builder.bitcast(item, cgutils.voidptr_t), *for_reading])
                return arguments[1]

            return index(array, index), generate

        return intrinsic(typed)


@_Prefetch
def prefetch(array: Any, index: int) -> None:
    """For kernels: start to fetch an item that will soon be needed. The index may be out of bounds."""


def _is_our_module(value: object) -> bool:
    return isinstance(value, types.ModuleType) and value.__name__.startswith("rankscan.")


@functools.cache
def _checksum(source: str) -> int:
    return zlib.crc32(Path(source).read_bytes())


def start_compiler() -> None:
    """What the first kernel would otherwise wait for."""
    _nothing()


def kernel(function: _Function) -> _Function:
    """Mark a function to be compiled. It runs without the GIL and without bounds checks, and must not see NaN."""
    return cast(_Function, _Kernel(function))


@kernel
def _nothing() -> None:
    pass
