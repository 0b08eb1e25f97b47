"""The one representation of equations, and the passes over it."""

from netepi_sym.equations.builder import Builder
from netepi_sym.equations.record import (
    Definition,
    Equations,
    Flow,
    Gather,
    Identity,
    Label,
    Let,
    Map,
    Recurrence,
    Space,
    Sum,
    Table,
    Variable,
)
from netepi_sym.equations.units import Unit
