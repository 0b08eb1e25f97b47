"""Families and closures → the closed systems that a comparison ranks."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from netepi_sym import compiler
from netepi_sym.closures import Source
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, LimitError, NetepiError, NotApplicableError
from netepi_sym.families import FAMILIES
from netepi_sym.networks import Network
from netepi_sym.rules import Process
from netepi_sym.solve.values import Binder

EXACT_FAMILY = "master-equation"

_MOST_EQUATIONS, _MOST_TERMS = 20_000, 500_000
"""The largest system that takes part without being named."""

Labelled = list[tuple[str, Any]]
"""Whatever a user gave, each with its label or with "" for none."""


class Candidates(dict[str, Equations]):
    """Closed equations by label. `skipped` has, by label, the reason why others are left out."""

    def __init__(self) -> None:
        self.skipped: dict[str, str] = {}

    def add(self, label: str, equations: Equations) -> None:
        """Enter a system, under a label that no other has."""
        labels = [label, *(f"{label} ({number})" for number in range(2, len(self) + 2))]
        self[next(free for free in labels if free not in self)] = equations


def labelled(given: object) -> Labelled:
    """One thing, several, or a mapping from labels to them."""
    if isinstance(given, Mapping):
        return [(str(name), item) for name, item in given.items()]
    is_one = isinstance(given, str | os.PathLike)
    return [("", item) for item in (given if isinstance(given, Iterable) and not is_one else [given])]


def gather(process: Process, network: Network, families: Labelled | None, closures: object) -> Candidates:
    """Each family with its own closure, and with each of `closures` that fits it.

    A family is a name, or what the compiler has derived or closed. Without `families`, those that
    apply and are not large take part, and `closures` go to pairwise.
    """
    found, hierarchies = Candidates(), {}
    usual = [name for name, family in FAMILIES.items() if not family.options and name != EXACT_FAMILY]
    for name, family in labelled(usual) if families is None else families:
        try:
            is_made = isinstance(family, compiler.Derived | compiler.Closed)
            stage = family if is_made else compiler.derive(process, family)
            equations, flags, _ = compiler.close(stage) if isinstance(stage, compiler.Derived) else stage
            if families is None:
                _refuse_if_large(equations, network)
        except (NotApplicableError, LimitError) as refusal:
            found.skipped[name or family] = str(refusal)
            continue
        own = equations.process
        if (own.states, set(own.transitions)) != (process.states, set(process.transitions)):
            raise InputError(f"The {equations.family} equations are of other rules. Derive them from these.")
        label = " ".join([equations.family, *(flag.lstrip("-") for flag in flags)])
        label = name or " + ".join(filter(None, [label, _closure_name(equations, "own closure")]))
        found.add(label, equations)
        if isinstance(stage, compiler.Derived) and (families is not None or family == "pairwise"):
            hierarchies[label] = stage
    for number, (name, closure) in enumerate(labelled(() if closures is None else closures), 1):
        _apply(found, hierarchies, closure, name, number)
    return found


def _closure_name(equations: Equations, otherwise: str) -> str:
    """A closure that was given as text has no name."""
    return otherwise if "=" in equations.closure else equations.closure


def _refuse_if_large(closed: Equations, network: Network) -> None:
    equations, terms = Binder(compiler.for_solving(closed)).measure(network)
    if equations > _MOST_EQUATIONS or terms > _MOST_TERMS:
        size = f"has {equations:,} equations" if equations > _MOST_EQUATIONS else f"sums {terms:,} terms"
        raise LimitError(f"It {size} here. Name it among the families to include it.")


def _apply(
    found: Candidates, hierarchies: Mapping[str, compiler.Derived], closure: Source, name: str, number: int
) -> None:
    """Close each hierarchy. A closure that fits none is a mistake, and one that fits only some is not."""
    refusals: dict[str, NetepiError] = {}
    before = len(found)
    for label, hierarchy in hierarchies.items():
        try:
            if (equations := compiler.close(hierarchy, closure).equations).closure:
                found.add(f"{label} + {name or _closure_name(equations, f'closure {number}')}", equations)
        except (InputError, NotApplicableError) as refusal:
            refusals[label] = refusal
    if len(found) == before and closure != "default":
        raise next(iter(refusals.values()), None) or NotApplicableError(
            f"No family here leaves counts open for closure {number}. Name one that does, or leave it out."
        )
    known = closure if isinstance(closure, str) and "=" not in closure else f"closure {number}"
    found.skipped |= {f"{label} + {name or known}": str(refusal) for label, refusal in refusals.items()}
