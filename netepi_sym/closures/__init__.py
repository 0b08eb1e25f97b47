"""The closure language, and closing a hierarchy with it."""

from netepi_sym.closures.apply import Source, close
from netepi_sym.closures.language import Closure, builtin_closures

__all__ = ["Closure", "Source", "builtin_closures", "close"]
