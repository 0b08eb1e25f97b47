"""A System's methods for thresholds, growth and final size."""

from netepi_sym.equations import Equations


class ThresholdMethods:
    """Part of System. `_record` is the equations as shown, and `_full` the same before any reduction."""

    _record: Equations
    _full: Equations
