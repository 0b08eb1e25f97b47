"""Options that several subcommands share, and what they mean."""

import csv
import functools
import json
import math
import sys
from collections.abc import Callable, Container, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import click

import netepi_sym as ne
from netepi_sym.errors import InputError
from netepi_sym.terminal import can_print

if TYPE_CHECKING:
    import numpy as np

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def together(*decorators: Any) -> Decorator:
    """Several options as one decorator."""

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def assignments(option: str, texts: Iterable[str], example: str) -> dict[str, str]:
    """NAME=VALUE texts by name."""
    found: dict[str, str] = {}
    for text in texts:
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value):
            raise InputError(f"{option} {text}: expected a name, = and a value, as in {option} {example}.")
        if name in found:
            raise InputError(f"{option} gives {name} twice. Remove one.")
        found[name] = value
    return found


def read_number(place: str, text: str) -> float:
    """A decimal, a fraction such as 1/7, or a percentage."""
    top, slash, bottom = text.replace("−", "-").removesuffix("%").partition("/")
    try:
        value = float(top) / (float(bottom) if slash else 1) / (100 if text.endswith("%") else 1)
    except (ValueError, ArithmeticError):
        value = math.nan
    if not math.isfinite(value):
        habit = (
            "Repeat the option for each name. " if "=" in text else "Decimals take a point. " * ("," in text)
        )
        raise InputError(
            f"{place}: {text!r} is not a finite number. {habit}Write it like 0.25, 1/4 or 2.5e-1."
        )
    return value


def _numbers(option: str, example: str) -> Callable[..., dict[str, float]]:
    def read(_context: click.Context, _parameter: click.Parameter, texts: Sequence[str]) -> dict[str, float]:
        return {
            name: read_number(f"{option} {name}", x)
            for name, x in assignments(option, texts, example).items()
        }

    return read


rules = click.argument("rules", metavar="RULES")
family = click.option("--family", "-f", default="pairwise", show_default=True, help="The level of detail.")
closure = click.option("--closure", "-c", help="A built-in closure, a file, or closure text.")
order = click.option("--order", type=int, help="For the motif family: the size of the largest motifs.")
lattice = click.option("--lattice", help="For the motif family: ring, tree, square or triangular.")


def system(function: Callable[..., None]) -> Callable[..., None]:
    """RULES and the options that choose its equations. The function takes `hierarchy` and `closure`."""

    @functools.wraps(function)
    def derived(rules: str, family: str, order: int | None, lattice: str | None, **others: Any) -> None:
        function(hierarchy=ne.derive(rules, family, order=order, lattice=lattice), **others)

    return together(rules, family, order, lattice, closure)(derived)


params = click.option(
    "--set",
    "params",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_numbers("--set", "tau=0.1"),
    help="A parameter.",
)
force = click.option("--force", is_flag=True, help="Overwrite a file that netepi-sym did not generate.")
backend = click.option(
    "--backend",
    type=click.Choice(["numpy", "numba"]),
    default="numpy",
    show_default=True,
    help="What runs the generated code. numba needs the fast extra.",
)
plot = click.option("--plot", metavar="PATH", help="Also draw a figure: a .png, .svg or .pdf file.")
start = together(
    click.option(
        "--initial",
        multiple=True,
        metavar="STATE=FRACTION",
        callback=_numbers("--initial", "I=0.01"),
        help="A starting fraction. The rest go to the first state.",
    ),
    click.option(
        "--initial-nodes", multiple=True, metavar="STATE=A,B,...", help="Start from named nodes instead."
    ),
)
times = together(
    click.option("--until", type=float, default=20.0, show_default=True, help="The last time."),
    click.option(
        "--points", type=click.IntRange(2, 10**7), default=201, show_default=True, help="Output times."
    ),
)


def _remember(context: click.Context, parameter: click.Parameter, value: Any) -> None:
    context.meta.setdefault("reading", {})[parameter.name] = value


def prepare_network(context: click.Context, _parameter: click.Parameter, source: str | None) -> Any:
    """A callback that reads a network as the `reading` options say."""
    chosen = context.meta["reading"]
    if source is None and any(value is not None for value in chosen.values()):
        raise InputError("An option says how to read a network, but there is none. Give --network.")
    return None if source is None else ne.Network(source, **chosen)


_early = functools.partial(click.option, callback=_remember, expose_value=False, is_eager=True, default=None)
reading = together(
    _early("--weight", metavar="NAME", help="The column or attribute that holds edge weights."),
    _early("--directed/--undirected", help="Keep or ignore direction."),
    _early("--columns", metavar="A,B[,TIE]", help="A table's columns of nodes, by name or number from 1."),
    _early("--header/--no-header", help="Whether a table's first row names its columns."),
    _early("--network-format", "format", metavar="NAME", help="The file's format, if that is ambiguous."),
    _early("--encoding", metavar="NAME", help="The network file's code page, if it is not Unicode."),
)


def network(*, required: bool = True) -> Decorator:
    """--network and how to read it. The function takes them all as one argument, `network`."""
    about = "A file, or a description such as regular:n=6,N=1000."
    return together(
        click.option("--network", "-n", required=required, callback=prepare_network, help=about), reading
    )


def read_initial(fractions: dict[str, float], named: Sequence[str], graph: Any) -> dict[str, Any]:
    """The start that --initial or --initial-nodes gives."""
    if bool(fractions) == bool(named):
        raise InputError("Give the start either as --initial I=0.01 or as --initial-nodes I=a,b.")
    if fractions:
        return fractions
    by_text = {str(node): node for node in graph.nodes}
    lists = assignments("--initial-nodes", named, "I=a,b").items()
    return {state: [by_text.get(x, x) for x in _node_names(text, by_text)] for state, text in lists}


def _node_names(text: str, known: Container[str]) -> list[str]:
    """One name, or several with commas between them and quotes round any that has a comma."""
    row = [text] if text in known else next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    return [name.strip() for name in row]


def read_times(until: float, points: int) -> "np.ndarray":
    """The times that --until and --points give."""
    import numpy as np

    if not 0 < until < float("inf"):
        raise InputError(f"--until is {until}. Give a finite time above 0.")
    return np.linspace(0, until, points)


def print_table(columns: dict[str, Iterable[Any]]) -> None:
    """Write columns as CSV to standard output. Like a file, it is UTF-8 whatever the terminal takes."""
    from netepi_sym.solve.csv_text import csv_text

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.stdout.write(csv_text(columns))


def print_json(data: object) -> None:
    """Write JSON to standard output, with JSON's own escapes unless that takes all of Unicode."""
    click.echo(json.dumps(data, indent=2, ensure_ascii=not can_print(chr(sys.maxunicode)), allow_nan=False))
