"""A spreading process: node states and the rates at which they change."""

import os
from collections.abc import Hashable, Iterable, Mapping
from importlib import resources
from pathlib import Path

import networkx as nx
import sympy as sp

from netepi_sym import files
from netepi_sym.errors import InputError, choices
from netepi_sym.rules.atoms import Parameter, built_in_atoms
from netepi_sym.rules.infection import infer_infected
from netepi_sym.rules.lint import warn_of_names
from netepi_sym.rules.rate_text import formula_text, rules_latex
from netepi_sym.rules.reader import read_rules
from netepi_sym.rules.spelling import tidy
from netepi_sym.rules.symbols import TIME, Transition, neighbours
from netepi_sym.rules.transition_graphs import rules_text
from netepi_sym.terminal import printable

_BUILTIN = resources.files("netepi_sym.rules") / "builtin"


def builtin_processes() -> list[str]:
    """The names that `Process.load` knows."""
    return sorted(entry.name.removesuffix(".rules") for entry in _BUILTIN.iterdir())


class Process:
    """A process read from text in the rule language, such as "S -> I : tau*k[I]".

    Attributes:
        states: in declared order, otherwise in order of appearance.
        transitions: one for each pair of states that a rule joins.
        parameters: the names that take a value, rule by rule.
        atoms: what each symbol of a rate stands for.
        defaults: values or formulas for some of the parameters.
        infected: the states that carry the infection, declared or inferred.
    """

    def __init__(self, text: str, *, name: str = "rules") -> None:
        if not isinstance(text, str):
            raise InputError(f"Process takes rules as text, not {type(text).__name__}. Try Process.load.")
        if "->" not in text and (text in builtin_processes() or files.is_file(text)):
            raise InputError(f"Process takes the rules themselves. Write Process.load({text!r}).")
        rules = read_rules(text, name)
        self.text = tidy(text)
        self.name = name
        self.states = rules.states
        self.transitions = rules.transitions
        self.defaults = rules.defaults
        self.infected = rules.infected or infer_infected(rules.states, rules.transitions)
        self._declares_infected = rules.infected is not None
        formulas = [*(rule.rate for rule in self.transitions), *self.defaults.values()]
        used = dict.fromkeys(x for formula in formulas for x in sorted(map(str, formula.free_symbols)))
        preset = dict.fromkeys(map(str, self.defaults))
        built_in = built_in_atoms(self.states)
        self.parameters = tuple(x for x in used | preset if sp.Symbol(x) not in built_in)
        self.atoms = {**built_in, **{sp.Symbol(x): Parameter(x) for x in self.parameters}}
        warn_of_names(
            name,
            unset=[x for x in self.parameters if x not in preset],
            unused=[x for x in preset if x not in used],
            uncounted=[state for state in self.states if neighbours(state).name not in used],
        )

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Process":
        """A built-in process by name, or a rules file. A built-in name wins; ./sis is a file."""
        if isinstance(source, str) and source in builtin_processes():
            return cls((_BUILTIN / f"{source}.rules").read_text("utf-8"), name=source)
        if not isinstance(source, str | os.PathLike) or not files.is_file(source):
            known = choices(source, builtin_processes())
            raise InputError(f"{str(source)!r} is neither a file nor a built-in process. {known}")
        return cls(files.read_text(source), name=Path(source).name)

    @classmethod
    def from_transition_graphs(
        cls,
        spontaneous: nx.DiGraph,
        induced: nx.DiGraph,
        *,
        states: Iterable[Hashable] | Mapping[Hashable, str] | None = None,
    ) -> "Process":
        """The process that EoN's Gillespie_simple_contagion simulates from the same two graphs.

        Args:
            spontaneous: a DiGraph with arcs such as "I" → "R". Each has a `rate`: a number, a
                parameter's name or a formula.
            induced: a DiGraph with arcs such as ("I", "S") → ("I", "I").
            states: the statuses in order, or a mapping from each to the name of its state.
        """
        return cls(rules_text(spontaneous, induced, states), name="transition graphs")

    def transition(self, source: str, target: str) -> Transition:
        """The rules from one state to another, with their rates added."""
        for rule in self.transitions:
            if (rule.source, rule.target) == (source, target):
                return rule
        arrows = [f"{rule.source} -> {rule.target}" for rule in self.transitions]
        raise InputError(
            f"No rule leads from {source!r} to {target!r}. {choices(f'{source} -> {target}', arrows)}"
        )

    @property
    def time_dependent(self) -> bool:
        """Whether any rate mentions t."""
        return any(rule.rate.has(TIME) for rule in self.transitions)

    def __str__(self) -> str:
        """Rules that give this process again, with one line for each transition."""
        appearing = dict.fromkeys(state for rule in self.transitions for state in (rule.source, rule.target))
        implied = tuple(appearing) == self.states and len(set(map(str.casefold, appearing))) == len(appearing)
        lines = [] if implied else [f"states {' '.join(self.states)}"]
        lines += [f"infected {' '.join(self.infected)}"] * self._declares_infected
        lines += [f"{rule.source} -> {rule.target} : {formula_text(rule.rate)}" for rule in self.transitions]
        lines += [f"{x} = {formula_text(value)}" for x, value in self.defaults.items()]
        return printable("\n".join(lines), (*self.parameters, *self.states))

    def _repr_latex_(self) -> str:
        return rules_latex(self.transitions, self.defaults, self.atoms)

    def __repr__(self) -> str:
        return f"Process({self.text!r})"
