"""Copy-number variants and other anomalous intervals, found by scanning ranks.

The names in ``__all__`` and the ``rankscan`` command are the public interface. Every submodule is private.
"""

from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = ["ScanResult", "__version__", "oracle_scan", "permutation_scan", "rank_scan", "rsi"]

if TYPE_CHECKING:
    from rankscan.stats._library import oracle_scan, permutation_scan, rank_scan, rsi
    from rankscan.stats._result import ScanResult
else:

    def __getattr__(name: str) -> object:
        # NumPy and pandas load on first use, so that the command starts without them.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from rankscan.stats import _library

        return getattr(_library, name)

    def __dir__() -> list[str]:
        return __all__
