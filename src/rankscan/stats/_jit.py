"""Compile loops with numba, but only on their first call.

Importing numba takes longer than most steps of a run.
"""

import functools
import threading
import types
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_LOCK = threading.RLock()
_NUMBA_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"nnan", "nsz"}}
_PREFETCH_HINTS = (0, 3, 1)  # to LLVM: for reading, into every level of cache, and of data


def kernel(function: _Function) -> _Function:
    """Mark a function to be compiled.

    It runs without the GIL and without bounds checks, and must not see NaN.
    """
    return cast(_Function, _Kernel(function))


class _Kernel:
    """Stands for a function, and compiles it and the kernels that it calls when first called."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        compiled = self._compiled or self.compiled()
        return compiled(*arguments)

    def compiled(self) -> Callable[..., Any]:
        with _LOCK:
            if self._compiled is None:
                self._compiled = self._compile()
            return self._compiled

    def _compile(self) -> Callable[..., Any]:
        import numba

        # numba must see the compiled form of each callee, so it gets a copy of the globals.
        namespace = dict(self._function.__globals__)
        for name, callee in self._callees().items():
            namespace[name] = callee.compiled()
        function = types.FunctionType(self._function.__code__, namespace)
        function.__qualname__ += f"_{self._fingerprint():x}"  # its name in the cache
        try:
            return numba.njit(cache=True, **_NUMBA_OPTIONS)(function)
        except RuntimeError:  # no folder that numba can write to
            return numba.njit(**_NUMBA_OPTIONS)(function)

    def _fingerprint(self) -> int:
        """A checksum of all that goes into the compiled code.

        numba notices a change in the kernel's own file, but not in a kernel or a constant from
        another.
        """
        callees = [callee._fingerprint() for callee in self._callees().values()]
        dependencies = repr((self._constants(), callees))
        source_checksum = _checksum(self._function.__code__.co_filename)
        return zlib.crc32(dependencies.encode(), source_checksum)

    def _globals_used(self) -> dict[str, object]:
        names = self._function.__code__.co_names
        return {name: self._function.__globals__.get(name) for name in names}

    def _callees(self) -> dict[str, "_Kernel"]:
        used = self._globals_used()
        return {name: value for name, value in used.items() if isinstance(value, _Kernel)}

    def _constants(self) -> list[object]:
        """Those that the function names, directly or as attributes of a module of ours."""
        used = self._globals_used()
        values = list(used.values())
        for module in filter(_is_our_module, used.values()):
            values += [getattr(module, name, None) for name in used]
        return [value for value in values if isinstance(value, int | float | tuple)]


class _Prefetch(_Kernel):
    """Compiles to the processor's instruction, for which numba has no function."""

    def compiled(self) -> Callable[..., Any]:
        from llvmlite import ir
        from numba.core import cgutils
        from numba.extending import intrinsic

        def typed(typing_context: Any, array_type: Any, index_type: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
                array_value, index = arguments
                array = context.make_array(array_type)(context, builder, array_value)
                item = builder.gep(array.data, [index])
                address = builder.bitcast(item, cgutils.voidptr_t)
                hints = [cgutils.int32_t(hint) for hint in _PREFETCH_HINTS]
                operands = [address, *hints]
                operand_types = [operand.type for operand in operands]
                instruction = cgutils.get_or_insert_function(
                    builder.module,
                    ir.FunctionType(ir.VoidType(), operand_types),
                    "llvm.prefetch.p0",
                )
                builder.call(instruction, operands)
                return index

            return index_type(array_type, index_type), generate

        return intrinsic(typed)


@_Prefetch
def prefetch(array: Any, index: int) -> None:
    """For kernels: start to fetch an item that is needed soon. The index may be out of bounds."""


def _is_our_module(value: object) -> bool:
    return isinstance(value, types.ModuleType) and value.__name__.startswith("rankscan.")


@functools.cache
def _checksum(source: str) -> int:
    return zlib.crc32(Path(source).read_bytes())


def start_compiler() -> None:
    """Load numba now, which the first kernel would otherwise wait for."""
    _nothing()


@kernel
def _nothing() -> None:
    pass
