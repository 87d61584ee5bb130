"""Copy-number variants and other anomalous intervals, found by scanning ranks.

The names in ``__all__`` and the ``rankscan`` command are the public interface.
Every submodule is private.
"""

from importlib import import_module

from rankscan._version import __version__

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

# Each name is loaded on first use. Every job of a run imports this package, and most need none.
_MODULES = {
    "CnvResult": "_call_cnvs",
    "call_cnvs": "_call_cnvs",
    "InputError": "_errors",
    "OptionError": "_errors",
    "snakefile": "_workflow",
    "ScanResult": "stats._result",
    "oracle_scan": "stats._library",
    "permutation_scan": "stats._library",
    "rank_scan": "stats._library",
    "rsi": "stats._library",
}

TYPE_CHECKING = False  # as in typing, which is slow to import
if TYPE_CHECKING:
    from rankscan._call_cnvs import CnvResult, call_cnvs
    from rankscan._errors import InputError, OptionError
    from rankscan._workflow import snakefile
    from rankscan.stats._library import oracle_scan, permutation_scan, rank_scan, rsi
    from rankscan.stats._result import ScanResult
else:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"rankscan.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
