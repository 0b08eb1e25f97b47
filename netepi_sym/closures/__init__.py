"""The closure language, and closing a hierarchy with it.

`language` parses a closure's text into lines. For each open count, `matching` picks the line that fits,
and `formula_reader` turns its right side into a formula in the parts that `terms` defines. `apply` then
adds that formula to the equations. `lifting` and `formula_text` lead back from equations to text.
"""

from netepi_sym.closures.apply import Source, close
from netepi_sym.closures.language import Closure, builtin_closures

__all__ = ["Closure", "Source", "builtin_closures", "close"]
