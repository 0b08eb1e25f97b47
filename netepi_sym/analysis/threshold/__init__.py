"""Whether a small seed of infection grows, how fast, and how far it goes.

`setting` says what invades, and `splitting` marks the new infections in the equations. Numbers then
come from generated code (`seed`, `crossing`), and formulas from the first-order system (`formulas`).
`Question` holds both. `outbreak` follows an infection to its end, for the final size.
"""

from netepi_sym.analysis.threshold.problem import Question
from netepi_sym.analysis.threshold.setting import Invasion

__all__ = ["Invasion", "Question"]
