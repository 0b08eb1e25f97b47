"""Closed equations as a file that stands alone: a solver, an SBML model or a LaTeX document."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import sympy as sp

from netepi_sym.analysis import reduction
from netepi_sym.analysis.findings.exported_formulas import closed_forms
from netepi_sym.arguments import FilePath, NetworkLike, Params
from netepi_sym.codegen import targets
from netepi_sym.codegen.backends import sbml
from netepi_sym.codegen.backends.numpy_module import numpy_module
from netepi_sym.compiler import for_solving
from netepi_sym.equations import Equations
from netepi_sym.equations.followed import followed
from netepi_sym.errors import InputError, NetepiWarning
from netepi_sym.networks import as_network
from netepi_sym.printing import display
from netepi_sym.solve import examples
from netepi_sym.solve.starts import read_start
from netepi_sym.solve.values import Binder

_TROUGHS = (
    "An infection in this model can fade and come back, and an SBML file cannot set a tolerance. Set the "
    "simulator's absolute tolerance far below the deepest trough, such as to 1e-60, or later waves may be "
    "lost. A .py, .c or .m export needs no such care."
)


Numbers = tuple[NetworkLike | None, Params, Mapping[str, float] | None]
"""The network, the parameters and the start that an SBML model carries; None for a placeholder."""


def file_text(
    shown: Equations, full: Equations, flags: tuple[str, ...], path: FilePath, latex: dict, numbers: Numbers
) -> str:
    """The content of an exported file, for the target that its suffix names.

    Args:
        shown, full: the equations to write, and the same before any reduction or other view.
        flags: the command-line options that give `shown`. The file's header repeats them.
        latex: the keywords `symbols` and `fragment`, which only a .tex file takes.
    """
    target, name = targets.target_of(path), Path(path).name
    if target != targets.LATEX and any(latex.values()):
        raise InputError(f"Symbols and fragments are for a .tex file, not for {name}. Leave them out.")
    if target != targets.SBML and any(x is not None for x in numbers):
        advice = f"{name} does not. Leave them out."
        raise InputError(f"Only an SBML (.xml) file carries a network, parameters and a start; {advice}")
    if target == targets.LATEX:
        return display.latex_file(shown, name, flags, **latex)
    if shown is not full:
        _warn_of_subtraction(shown, full)
    if target == targets.SBML:
        return _sbml(shown, name, list(flags), numbers)
    if target == targets.PYTHON:
        return numpy_module(for_solving(shown), name, flags, closed_forms(full))
    return targets.SOLVERS[target](for_solving(shown), name, flags)


def _sbml(record: Equations, name: str, flags: list[str], numbers: Numbers) -> str:
    """An SBML model must hold numbers, so it gets placeholders for any that are missing, and says so."""
    (network, params, initial), guessed = numbers, []
    sbml.check_scalar(record)
    graph = as_network(examples.NETWORK if network is None else network)
    if network is None and "--network" not in flags:
        guessed.append(f"the network {examples.NETWORK}")
    elif "--network" not in flags:
        flags += ["--network", graph.name]
    ones = dict.fromkeys(examples.free_parameters(record, params), 1.0)
    given = {str(key): value for key, value in (params or {}).items()}
    values = Binder(record).values(graph, given | ones)
    shares = examples.example_start(record.process, graph.quantity("N")) if initial is None else initial
    start = read_start(record.process, shares, graph)
    if start.assigned is not None:
        raise InputError('An SBML model starts from fractions, not named nodes. Write {"I": 0.01}.')
    guessed += [examples.listed(ones)] * bool(ones)
    guessed += [f"the start {examples.listed(shares)}"] * (initial is None and bool(shares))
    notes = (f"Placeholders: {'; '.join(guessed)}.",) * bool(guessed)
    for note in notes:
        advice = "Choose them with --network, --set and --initial (network=, params=, initial=)."
        warnings.warn(f"{note} {advice}", NetepiWarning, stacklevel=4)
    if followed(record).marks:
        notes += (_TROUGHS,)
        warnings.warn(_TROUGHS, NetepiWarning, stacklevel=4)
    for flag, chosen in (("--set", given), ("--initial", initial or {})):
        flags += [word for key, value in chosen.items() for word in (flag, f"{key}={float(value)!r}")]
    setting = sbml.Setting(values, start.fractions, frozenset(given), notes)
    return sbml.sbml_model(record, name, tuple(flags), setting)


def _warn_of_subtraction(reduced: Equations, full: Equations) -> None:
    """Warn if a reduction has put a count that can pass through a trough at the mercy of rounding."""
    states = followed(full).states
    infected = [unknown for unknown in full.rates if states & set(full.variables[unknown].states)]

    def is_accurate(equations: Equations) -> bool:
        """Whether each of those counts is 0 when the unknowns among them are."""
        zeros = {unknown: sp.S.Zero for unknown in infected if unknown in equations.rates}
        for symbol, made in equations.definitions.items():
            if made.expr.xreplace(zeros) == 0:
                zeros[symbol] = sp.S.Zero
        counts = (equations.outputs[unit] for unit, count in full.outputs.items() if count in infected)
        return all(sp.expand(count.xreplace(zeros)) == 0 for count in counts)

    if not is_accurate(reduced):
        keep = [str(unknown) for unknown in infected]
        other = f", or use reduce(keep={keep})" if is_accurate(reduction.reduce(full, keep)) else ""
        warnings.warn(
            "This reduced system finds an infected count by subtracting large ones, so a solver loses it in "
            f"a trough, and with it any later wave. Export the system without reducing it{other}.",
            NetepiWarning,
            stacklevel=4,
        )
