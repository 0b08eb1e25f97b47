"""Process → the equations of a family, with the terms that a closure must supply left open."""

from netepi_sym.families.draft import Hierarchy
from netepi_sym.families.table import FAMILIES, Family, derive

__all__ = ["FAMILIES", "Family", "Hierarchy", "derive"]
