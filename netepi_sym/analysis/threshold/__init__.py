"""Whether a small seed of infection grows, and how fast.

`invasion` says what invades what, and marks the flows that are new infections. `problem` puts the
user's values to it, and takes one of two routes:

- Numbers come from generated code. `population` finds the state that is invaded, `seed` the growth
  rate there, and `critical_value` where that changes sign.
- Formulas come from the equations to first order in the seed. `disease_free` gives the state and
  `linearisation` the equations. `next_generation` eliminates their unknowns if they are linear and
  `proportions` if they are not, and `threshold_formulas` writes the results.
"""

from netepi_sym.analysis.threshold.invasion import Invasion
from netepi_sym.analysis.threshold.problem import InvasionProblem

__all__ = ["Invasion", "InvasionProblem"]
