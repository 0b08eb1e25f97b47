"""A System's methods that write it out: as LaTeX, as a solver, or as a model file."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import sympy as sp

from netepi_sym import files
from netepi_sym.analysis import reduction
from netepi_sym.analysis.findings.overview import closed_forms
from netepi_sym.codegen import targets
from netepi_sym.codegen.backends import sbml
from netepi_sym.codegen.backends.numpy_module import numpy_module
from netepi_sym.equations import Equations
from netepi_sym.equations.followed import followed
from netepi_sym.equations.passes.rewrite import node_counts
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


class ExportMethods:
    """Part of System. `_record` is the equations as shown, and `_options` the flags that give them."""

    _record: Equations
    _full: Equations
    _options: tuple[str, ...]

    def latex(self, *, symbols: Mapping[str, str] | None = None, width: float | None = None) -> str:
        """The equations as a LaTeX fragment for amsmath.

        Args:
            symbols: your own LaTeX for parameters and states, by name.
            width: the line width in points at a 10 pt size; by default that of the article class.
        """
        return display.latex(self._record, symbols=symbols, width=width)

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        force: bool = False,
        symbols: Mapping[str, str] | None = None,
        fragment: bool = False,
        network: Any = None,
        params: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
    ) -> Path:
        """Write a file whose suffix chooses the target: .py, .c, .m (MATLAB), .xml (SBML) or .tex.

        Args:
            force: replace a file that netepi-sym did not generate.
            symbols, fragment: for .tex, your own symbols as in `latex`, and whether to omit the preamble.
            network, params, initial: for .xml, the numbers that the model carries. Whatever is left
                out gets a placeholder, with a warning.
        """
        target, name = targets.target_of(path), Path(path).name
        if target != targets.LATEX and (symbols or fragment):
            raise InputError(f"Symbols and fragments are for a .tex file, not for {name}. Leave them out.")
        if target != targets.SBML and any(x is not None for x in (network, params, initial)):
            raise InputError(
                f"Only an SBML (.xml) file carries a network, parameters and a start; {name} does not. "
                "Leave them out."
            )
        if target == targets.LATEX:
            text = display.latex_file(self._record, name, self._options, symbols=symbols, fragment=fragment)
        elif target == targets.SBML:
            text = self._sbml(name, network, params, initial)
        elif target == targets.PYTHON:
            text = numpy_module(self._for_solving(), name, self._options, closed_forms(self._full))
        else:
            text = targets.SOLVERS[target](self._for_solving(), name, self._options)
        if target != targets.LATEX and self._record is not self._full:
            _warn_of_subtraction(self._record, self._full)
        return files.write(path, text, force=force)

    def values(self, network: Any, params: Mapping[str, float] | None = None) -> dict[str, Any]:
        """The `values` that an exported solver takes for a network."""
        return Binder(self._for_solving()).values(as_network(network), params)

    def _for_solving(self) -> Equations:
        return reduction.for_solving(self._record, node_counts(self._record))

    def _sbml(
        self, name: str, network: Any, params: Mapping[str, float] | None, initial: Mapping[str, float] | None
    ) -> str:
        record, flags, guessed = self._record, list(self._options), []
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
            warnings.warn(f"{note} {advice}", NetepiWarning, stacklevel=3)
        if followed(record).marks:
            notes += (_TROUGHS,)
            warnings.warn(_TROUGHS, NetepiWarning, stacklevel=3)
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
            stacklevel=3,
        )
