"""Text → Process."""

from netepi_sym.rules.process import Process, builtin_processes
from netepi_sym.rules.symbols import DEGREE, TIME, Transition, neighbours

__all__ = ["DEGREE", "TIME", "Process", "Transition", "builtin_processes", "neighbours"]
