"""A spreading process: node states and the rates at which they change."""

import os
from importlib import resources
from pathlib import Path

import sympy as sp

from netepi_sym import files
from netepi_sym.errors import InputError, choices
from netepi_sym.rules.infection import infer_infected
from netepi_sym.rules.reader import read_rules
from netepi_sym.rules.symbols import RESERVED, TIME, neighbours

_BUILTIN = resources.files("netepi_sym.rules") / "builtin"


def builtin_processes() -> list[str]:
    """The names that `Process.load` knows."""
    return sorted(entry.name.removesuffix(".rules") for entry in _BUILTIN.iterdir())


class Process:
    """A process read from text in the rule language, such as "S -> I : tau*k[I]".

    Attributes:
        states: in declared order, otherwise in order of appearance.
        transitions: one for each pair of states that a rule joins.
        parameters: the names that take a value, in order of appearance.
        defaults: values or formulas for some of the parameters.
        infected: the states that carry the infection, declared or inferred.
    """

    def __init__(self, text: str, *, name: str = "rules") -> None:
        if not isinstance(text, str):
            raise InputError(f"Process takes rules as text, not {type(text).__name__}. Try Process.load.")
        if "->" not in text and (text in builtin_processes() or files.is_file(text)):
            raise InputError(f"Process takes the rules themselves. Write Process.load({text!r}).")
        rules = read_rules(text, name)
        self.text = text
        self.name = name
        self.states = rules.states
        self.transitions = rules.transitions
        self.defaults = rules.defaults
        self.infected = rules.infected or infer_infected(rules.states, rules.transitions)
        formulas = [*(rule.rate for rule in self.transitions), *self.defaults.values(), *self.defaults]
        taken = {*RESERVED, *(neighbours(state).name for state in self.states)}
        names = (name for formula in formulas for name in sorted(map(str, formula.free_symbols)))
        self.parameters = tuple(name for name in dict.fromkeys(names) if name not in taken)

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Process":
        """A built-in process by name, or a rules file. A built-in name wins; ./sis is a file."""
        if isinstance(source, str) and source in builtin_processes():
            return cls((_BUILTIN / f"{source}.rules").read_text("utf-8"), name=source)
        if not isinstance(source, str | os.PathLike) or not files.is_file(source):
            known = choices(source, builtin_processes())
            raise InputError(f"{str(source)!r} is neither a file nor a built-in process. {known}")
        return cls(files.read_text(source), name=Path(source).name)

    @property
    def time_dependent(self) -> bool:
        """Whether any rate mentions t."""
        return any(rule.rate.has(TIME) for rule in self.transitions)

    def __str__(self) -> str:
        rules = [f"{rule.source} -> {rule.target} : {sp.sstr(rule.rate)}" for rule in self.transitions]
        return "\n".join([*rules, *(f"{name} = {value}" for name, value in self.defaults.items())])

    def __repr__(self) -> str:
        return f"Process({self.text!r})"
