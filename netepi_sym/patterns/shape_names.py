"""Shapes as text: a name such as "triangle", or walks along the edges such as "1-2-3-4 2-5"."""

import functools
import itertools
import re
import string

from netepi_sym.errors import InputError, choices
from netepi_sym.patterns.shapes import Shape, named_shapes, standard

_FIXED_SIZES = {"triangle": 3, "square": 4, "paw": 4, "diamond": 4}
_LETTERS = string.ascii_lowercase


@functools.cache
def shape_name(shape: Shape) -> str:
    """The name of a shape in standard form, or its walks with nodes numbered from 1."""
    return _name(shape) or " ".join("-".join(str(node + 1) for node in walk) for walk in _walks(shape))


def read_shape(text: str, size: int) -> Shape:
    """The connected shape on `size` nodes that a name or some walks describe, numbered as written."""
    named = named_shapes(size)
    if text in named:
        return named[text]
    if not re.fullmatch(r"[0-9]{1,3}(\s*-\s*[0-9]{1,3})+([\s,]+[0-9]{1,3}(\s*-\s*[0-9]{1,3})+)*", text):
        raise InputError(
            f"{text!r} is not a shape of {size} nodes. {choices(text, named)} "
            "Or list walks along its edges, as in [A B C D E; 1-2-3-4 2-5]."
        )
    walks = [
        [int(x) - 1 for x in walk.split("-")] for walk in re.split(r"[\s,]+", re.sub(r"\s*-\s*", "-", text))
    ]
    if (shape := _from_walks(walks, size)) is None:
        raise InputError(
            f"the walks {text} do not join the nodes 1 to {size} into one motif. "
            "Number the states from 1 as written, and step between different nodes."
        )
    return shape


@functools.cache
def total_name(shape: Shape) -> str:
    """The network quantity that counts a standard shape: N_triangle, N_path4, or N_abcd_be by its walks."""
    if name := _name(shape):
        return f"N_{name}" if name in _FIXED_SIZES else f"N_{name}{shape.size}"
    return "_".join(["N", *("".join(_LETTERS[node] for node in walk) for walk in _walks(shape))])


def shape_of_total(name: str) -> Shape | None:
    """The standard shape that a quantity such as N_triangle counts; None for any other name."""
    if found := re.fullmatch(r"N_([a-z]+)([1-9][0-9]?)?", name):
        size = int(found[2]) if found[2] else _FIXED_SIZES.get(found[1], 0)
        if 0 < size <= len(_LETTERS):
            return named_shapes(size).get(found[1])
    if not re.fullmatch(r"N_ab[a-z]*(_[a-z]{2,})*", name):
        return None
    walks = [[_LETTERS.index(letter) for letter in walk] for walk in name.split("_")[1:]]
    shape = _from_walks(walks, max(map(max, walks)) + 1)
    return standard(shape)[0] if shape and shape.size > 2 else None


def _name(shape: Shape) -> str:
    return next((name for name, named in named_shapes(shape.size).items() if named == shape), "")


def _walks(shape: Shape) -> list[list[int]]:
    """Walks that use each edge once, and go on to the next node in order wherever they can."""
    left, walks = list(shape.edges), []
    while left:
        walk = [left[0][0]]
        while steps := [edge for edge in left if walk[-1] in edge]:
            step = min(steps, key=lambda edge: (edge[0] != walk[-1], edge))
            left.remove(step)
            walk.append(sum(step) - walk[-1])
        walks.append(walk)
    return walks


def _from_walks(walks: list[list[int]], size: int) -> Shape | None:
    shape = Shape.of(size, (edge for walk in walks for edge in itertools.pairwise(walk)))
    return shape if all(0 <= a < b < size for a, b in shape.edges) and shape.is_connected else None
