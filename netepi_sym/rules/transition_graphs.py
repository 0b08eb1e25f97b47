"""EoN's pair of transition graphs → rules text."""

import numbers
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping

import networkx as nx
import sympy as sp

from netepi_sym.errors import InputError
from netepi_sym.rules.rate_text import formula_text

_Move = tuple[Hashable, Hashable, Hashable | None, str]


def rules_text(
    spontaneous: nx.DiGraph, induced: nx.DiGraph, states: Iterable[Hashable] | Mapping[Hashable, str] | None
) -> str:
    """A rule for each arc of either graph."""
    moves = [*_induced(induced), *((a, b, None, rate) for a, b, rate in _arcs(spontaneous, "spontaneous"))]
    used = [status for move in moves for status in move[:3] if status is not None]
    # The first state takes what a start leaves over, so it is one that catches and does not pass on.
    drivers = {driver for _, _, driver, _ in moves}
    first = [source for source, _, driver, _ in moves if driver is not None and source not in drivers][:1]
    listed = list(dict.fromkeys([*(first if states is None else states), *used, *(spontaneous or ())]))
    names = {x: states.get(x, x) if isinstance(states, Mapping) else x for x in listed}
    for status, name in names.items():
        if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w*", name):
            raise InputError(
                f"The status {status!r} cannot name a state, which is letters, digits and _. "
                f'Rename it with states={{{status!r}: "A", …}}.'
            )
    lines = [f"states {' '.join(map(str, names.values()))}"] if names else []
    for source, target, driver, rate in moves:
        if driver is not None:
            rate = (rate if re.fullmatch(r"[\w.]+", rate) else f"({rate})") + f"*k[{names[driver]}]"
        lines += [f"{names[source]} -> {names[target]} : {rate}"] * (source != target)
    return "\n".join(lines) + "\n"


def _induced(graph: nx.DiGraph) -> Iterator[_Move]:
    for before, after, rate in _arcs(graph, "induced"):
        match before, after:
            case tuple((driver, source)), tuple((same, target)) if driver == same:
                yield source, target, driver, rate
            case _:
                raise InputError(
                    f"The induced transition {before!r} -> {after!r} is not between pairs whose first status "
                    "stays, as in ('I', 'S') -> ('I', 'I'). Give the spontaneous graph first."
                )


def _arcs(graph: nx.DiGraph, kind: str) -> Iterator[tuple[Hashable, Hashable, str]]:
    if graph is None:
        return
    if not (hasattr(graph, "edges") and hasattr(graph, "is_directed") and graph.is_directed()):
        raise InputError(
            f"The {kind} transitions are a {type(graph).__name__}. Give a networkx.DiGraph, or None."
        )
    for source, target, data in graph.edges(data=True):
        place = f"The {kind} transition {source!r} -> {target!r}"
        if scaled := sorted({"weight_label", "rate_function"} & data.keys()):
            raise InputError(
                f"{place} has a {scaled[0]}, but a rule is the same for every node. Remove it; "
                "to scale transmission edge by edge, use Network(graph, weight=…)."
            )
        yield source, target, _rate(data.get("rate"), place)


def _rate(rate: object, place: str) -> str:
    if isinstance(rate, sp.Expr):
        rate = formula_text(rate)
    elif isinstance(rate, numbers.Real) and 0 <= float(rate) < float("inf"):
        rate = str(rate) if isinstance(rate, numbers.Rational) and rate is not True else repr(float(rate))
    if not isinstance(rate, str) or not rate.isprintable() or re.search("[#;]", rate):
        raise InputError(f"{place} has rate={rate!r}. Give a number of 0 or more, a name or one formula.")
    return rate
