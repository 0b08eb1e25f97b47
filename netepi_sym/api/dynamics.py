"""A System's methods for equilibria, bifurcations and time scales."""

from netepi_sym.equations import Equations


class DynamicsMethods:
    """Part of System. `_record` is the equations as shown, and `_full` the same before any reduction."""

    _record: Equations
    _full: Equations
