"""Copy-number variants and other anomalous intervals, found by scanning ranks.

The names in ``__all__`` and the ``rankscan`` command are the public interface. Every submodule is private.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
