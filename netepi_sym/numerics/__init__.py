"""Numbers, from running generated code."""

from netepi_sym.numerics.model import Model
from netepi_sym.numerics.run import Run

__all__ = ["Model", "Run"]
