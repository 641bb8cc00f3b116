"""Options on credit default swaps, on QuantLib, after R. J. Martin's "A CDS Option Miscellany".

The public names load on first use, in two parts, so that a script which only values trades never loads the rest.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_PARTS = ("cdsql._pricing", "cdsql._analysis")

if TYPE_CHECKING:
    from cdsql._analysis import *  # noqa: F403
    from cdsql._pricing import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "__all__":
            return sorted(public for part in _PARTS for public in _import_module(part).__all__)
        if name in ("files", "plots"):
            return _import_module(f"cdsql.{name}")
        for part in map(_import_module, () if name.startswith("_") else _PARTS):
            if name in part.__all__:
                globals()[name] = getattr(part, name)
                return globals()[name]
        raise AttributeError(f"module 'cdsql' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "files", "plots"]


del TYPE_CHECKING
