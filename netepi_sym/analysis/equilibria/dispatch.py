"""The choice between formulas and numbers for the equilibria, with the warnings that go with each."""

import warnings

from netepi_sym.algebra.budget import Budget
from netepi_sym.analysis.equilibria.closed_forms import closed_forms
from netepi_sym.analysis.equilibria.formula_records import EquilibriumFormulas
from netepi_sym.analysis.equilibria.numeric import Equilibria, equilibria, read_step, unresolved
from netepi_sym.analysis.vector_field import VectorField
from netepi_sym.arguments import NetworkLike, Params
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, NetepiWarning, NotApplicableError
from netepi_sym.networks import as_network


def find_equilibria(
    equations: Equations, network: NetworkLike | None, params: Params, initial: Params, step: float | None
) -> Equilibria | EquilibriumFormulas:
    """Numbers if there is a network, and otherwise formulas. Warnings point at the caller's caller."""
    step = read_step(equations, step)
    if network is not None:
        field = VectorField(equations, as_network(network), params, initial)
        for note in unresolved(field):
            warnings.warn(note, NetepiWarning, stacklevel=3)
        return equilibria(field, step)
    if params is not None or initial is not None:
        raise InputError('Numbers need a network. Give one, such as network="regular:n=6,N=1000".')
    found = closed_forms(equations, Budget(), step)
    if found.unsolved and not found:
        raise NotApplicableError(found.notes[0])
    for note in found.notes[: len(found.unsolved)]:
        warnings.warn(note, NetepiWarning, stacklevel=3)
    return found
