"""Copy-number variants and other anomalous intervals, found by scanning ranks.

The names in ``__all__`` and the ``rankscan`` command are the public interface.
Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rankscan._errors import InputError, OptionError
from rankscan._version import __version__
from rankscan._workflow import snakefile

__all__ = [
    "CnvResult",
    "InputError",
    "OptionError",
    "ScanResult",
    "__version__",
    "call_cnvs",
    "oracle_scan",
    "permutation_scan",
    "rank_scan",
    "rsi",
    "snakefile",
]

if TYPE_CHECKING:
    from rankscan._call_cnvs import CnvResult, call_cnvs
    from rankscan.stats._library import oracle_scan, permutation_scan, rank_scan, rsi
    from rankscan.stats._result import ScanResult
else:

    def __getattr__(name: str) -> object:
        # NumPy and pandas load on first use, so that the command starts without them.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        is_calling = name in ("CnvResult", "call_cnvs")
        module = "rankscan._call_cnvs" if is_calling else "rankscan.stats._library"
        return getattr(import_module(module), name)

    def __dir__() -> list[str]:
        return __all__
