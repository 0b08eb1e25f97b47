"""The layout of a transition diagram: states in a row, with longer steps as arcs above and below it."""

import itertools
from collections.abc import Sequence

import sympy as sp

from netepi_sym.printing.latex_widths import points
from netepi_sym.printing.typesetting import Row, Typesetter
from netepi_sym.report.blocks import Arrow, Box, Diagram
from netepi_sym.rules import Process

_LONGEST_LABEL, _LABEL_HEIGHT, _BOX_HEIGHT, _SEARCHED_STATES = 95.0, 26.0, 24.0, 6


def transition_diagram(process: Process, setter: Typesetter) -> tuple[Diagram, list[Row]]:
    """The diagram, and the definitions of the rates that are too long to stand on an arrow."""
    labels: dict[tuple[str, str], str] = {}
    long: list[Row] = []
    for rule in process.transitions:
        label = setter(rule.rate)
        if points(label) > _LONGEST_LABEL:
            long.append(Row(_free_name(process, setter, len(long) + 1), label))
            label = long[-1].left
        labels[rule.source, rule.target] = label
    order = _order(process.states, list(labels))
    boxes, x = {}, 2.0
    for state, after in itertools.zip_longest(order, order[1:]):
        formula = setter.notation.state(state)
        width = max(points(formula) + 14, 28.0)
        boxes[state] = Box(x + width / 2, width, formula, state in process.infected)
        between = [points(labels[pair]) for pair in ((state, after), (after, state)) if pair in labels]
        x += width + (max([30.0, *between]) + 22 if after else 2)
    arrows = []
    for (source, target), label in labels.items():
        steps = order.index(target) - order.index(source)
        arrows.append(_arrow(boxes[source], boxes[target], steps, (target, source) in labels, label))
    heights = [arrow.middle[1] + (_LABEL_HEIGHT if arrow.above else -_LABEL_HEIGHT) for arrow in arrows]
    edge = _BOX_HEIGHT / 2 + 2
    bottom, top = min([-edge, *heights]), max([edge, *heights])
    return Diagram(list(boxes.values()), arrows, x, bottom, top, _BOX_HEIGHT), long


def _free_name(process: Process, setter: Typesetter, number: int) -> str:
    """A numbered symbol for a long rate, which no parameter has."""
    stem = "r"
    while any(name.startswith(stem) for name in process.parameters):
        stem += "r"
    return setter(sp.Symbol(f"{stem}{number}"))


def _order(states: Sequence[str], pairs: Sequence[tuple[str, str]]) -> tuple[str, ...]:
    """The order with the shortest arrows; among equals, the nearest to the process's own."""

    def length(order: Sequence[str]) -> int:
        return sum(abs(order.index(a) - order.index(b)) for a, b in pairs)

    orders = itertools.permutations(states) if len(states) <= _SEARCHED_STATES else [tuple(states)]
    return min(orders, key=length)


def _arrow(source: Box, target: Box, steps: int, returns: bool, label: str) -> Arrow:
    """A straight arrow to the next box, set aside if another `returns`, or an arc over several `steps`."""
    side = 1 if steps > 0 else -1
    if abs(steps) == 1:
        y = rise = side * 4.0 * returns
        begin, end = source.x + side * (source.width / 2 + 2), target.x - side * (target.width / 2 + 2)
    else:
        y, rise = side * (_BOX_HEIGHT / 2 + 2), side * (6 + 17.0 * abs(steps))
        begin, end = source.x + side * 8 / abs(steps), target.x - side * 8 / abs(steps)
    centre = (begin + end) / 2
    return Arrow((begin, y), (centre, 2 * rise - y), (end, y), (centre, rise), label, rise >= 0)
