"""Families and closures → the closed systems that a comparison ranks."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from netepi_sym.api.hierarchy import Hierarchy, derive
from netepi_sym.api.system import System
from netepi_sym.errors import InputError, LimitError, NetepiError, NotApplicableError
from netepi_sym.families import FAMILIES
from netepi_sym.networks import Network
from netepi_sym.rules import Process
from netepi_sym.solve.values import Binder

EXACT_FAMILY = "master-equation"

_MOST_EQUATIONS, _MOST_TERMS = 20_000, 500_000
"""The largest system that takes part without being named."""


@dataclass
class Candidates:
    """Systems by label, and by label the reason why others are left out."""

    systems: dict[str, System] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)

    def add(self, label: str, system: System) -> None:
        """Enter a system, under a label that no other has."""
        free, number = label, 1
        while free in self.systems:
            number += 1
            free = f"{label} ({number})"
        self.systems[free] = system


def gather(process: Process, network: Network, families: Any, closures: Any) -> Candidates:
    """Each family with its own closure, and with each of `closures` that fits it.

    Without `families`, those that apply and are not large take part, and `closures` go to pairwise.
    """
    found, hierarchies = Candidates(), {}
    usual = [name for name, family in FAMILIES.items() if not family.options and name != EXACT_FAMILY]
    for name, family in _named(usual if families is None else families):
        try:
            handle = _handle(process, family)
            label = name or _label(handle)
            system = handle if isinstance(handle, System) else handle.close()
            if families is None:
                _refuse_if_large(system, network)
        except (NotApplicableError, LimitError) as refusal:
            found.skipped[name or str(getattr(family, "family", family))] = str(refusal)
            continue
        found.add(label, system)
        if isinstance(handle, Hierarchy) and (families is not None or family == "pairwise"):
            hierarchies[label] = handle
    for number, (name, closure) in enumerate(_named(() if closures is None else closures), 1):
        _apply(found, hierarchies, closure, name, number)
    return found


def _named(given: Any) -> list[tuple[str, Any]]:
    """One thing, several, or a mapping from labels to them."""
    if isinstance(given, Mapping):
        return [(str(name), item) for name, item in given.items()]
    several = isinstance(given, Iterable) and not isinstance(given, str | os.PathLike)
    return [("", item) for item in (given if several else [given])]


def _handle(process: Process, family: Any) -> Hierarchy | System:
    if not isinstance(family, Hierarchy | System):
        return derive(process, family)
    if (family.process.states, set(family.process.transitions)) != (process.states, set(process.transitions)):
        raise InputError(f"The {family.family} equations are those of other rules. Derive them from these.")
    return family


def _label(handle: Hierarchy | System) -> str:
    family = " ".join([handle.family, *(option.lstrip("-") for option in handle._options)])
    closure = _closure_name(handle, "own closure") if isinstance(handle, System) else ""
    return f"{family} + {closure}" if closure else family


def _closure_name(system: System, otherwise: str) -> str:
    """A closure that was given as text has no name."""
    return otherwise if "=" in system._full.closure else system._full.closure


def _refuse_if_large(system: System, network: Network) -> None:
    binder = Binder(system._for_solving())
    sizes = binder.sizes(binder.network_values(network))
    equations, terms = binder.count(sizes), max(sizes.values())
    if equations > _MOST_EQUATIONS or terms > _MOST_TERMS:
        size = f"has {equations:,} equations" if equations > _MOST_EQUATIONS else f"sums {terms:,} terms"
        raise LimitError(f"It {size} here. Name it among the families to include it.")


def _apply(
    found: Candidates, hierarchies: Mapping[str, Hierarchy], closure: Any, name: str, number: int
) -> None:
    """A closure that fits no family is a mistake, and one that fits only some is not."""
    refusals: dict[str, NetepiError] = {}
    before = len(found.systems)
    for label, hierarchy in hierarchies.items():
        try:
            system = hierarchy.close(closure)
        except (InputError, NotApplicableError) as refusal:
            refusals[label] = refusal
            continue
        if system._full.closure:
            found.add(f"{label} + {name or _closure_name(system, f'closure {number}')}", system)
    if len(found.systems) == before and closure != "default":
        raise next(iter(refusals.values()), None) or NotApplicableError(
            f"No family here leaves counts open for closure {number}. Name one that does, or leave it out."
        )
    known = closure if isinstance(closure, str) and "=" not in closure else f"closure {number}"
    found.skipped |= {f"{label} + {name or known}": str(refusal) for label, refusal in refusals.items()}
