"""The options that several commands share.

An option reaches a command under the name of the Python keyword that it stands for, and with a value
that the keyword takes. A command can therefore pass most of its options straight on.
"""

import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import output, parsing
from netepi_sym.errors import InputError

Command = Callable[..., None]
Decorator = Callable[[Command], Command]


def together(*options: Decorator) -> Decorator:
    """Several options as one decorator."""
    return lambda command: functools.reduce(lambda inner, option: option(inner), reversed(options), command)


def combined(name: str, read: Callable[..., object], *options: Decorator) -> Decorator:
    """Options that reach the command as one argument. `read` makes it from those that it names."""

    def reading(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: object) -> None:
            value = read(**{key: given.pop(key) for key in inspect.signature(read).parameters})
            command(**given, **{name: value})

        return run

    return together(*options, reading)


def named(
    flags: str, form: str, example: str, read: parsing.Reader | None = None, **settings: Any
) -> Decorator:
    """A repeatable option of the form NAME=VALUE, which gives a dict. `read` is one of `parsing`'s."""
    flag = flags.split()[0]

    def by_name(_context: click.Context, _option: click.Parameter, texts: Sequence[str]) -> dict[str, object]:
        found: dict[str, object] = {}
        for text in texts:
            name, sign, value = (part.strip() for part in text.partition("="))
            if not (name and sign and value):
                raise InputError(f"{flag} {text}: expected a name, = and a value, as in {flag} {example}.")
            if name in found:
                raise InputError(f"{flag} gives {name} twice. Remove one.")
            found[name] = read(f"{flag} {name}", value) if read else value
        return found

    return click.option(*flags.split(), multiple=True, metavar=form, callback=by_name, **settings)


# The equations


def _hierarchy(rules: str, family: str, order: int | None, lattice: str | None) -> "ne.Hierarchy":
    return ne.derive(rules, family, order=order, lattice=lattice)


rules = click.argument("rules", metavar="RULES")
family = click.option("--family", "-f", default="pairwise", help="The level of detail.")
closure = click.option("--closure", "-c", help="A built-in closure, a file, or closure text.")
order = click.option("--order", type=int, help="For the motif family: the size of the largest motifs.")
lattice = click.option("--lattice", help="For the motif family: ring, tree, square or triangular.")
hierarchy = combined("hierarchy", _hierarchy, rules, family, order, lattice, closure)
system = combined("system", lambda hierarchy, closure: hierarchy.close(closure), hierarchy)
step = click.option("--step", type=float, help="Use the discrete-time map with this time step.")

# The network


def _remember(context: click.Context, option: click.Parameter, value: object) -> None:
    context.meta.setdefault("reading", {})[option.name] = value


def read_network(context: click.Context, _option: click.Parameter, source: str | None) -> "ne.Network | None":
    """A callback that reads a network as the `reading` options say. They are eager, so they come first."""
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


def network(*, required: bool) -> Decorator:
    """--network, and the options that say how to read it."""
    about = "A file, or a description such as regular:n=6,N=1000."
    option = click.option("--network", "-n", required=required, callback=read_network, help=about)
    return together(option, reading)


# Values, the start and the times


def _start(initial: dict[str, float], initial_nodes: dict[str, str]) -> Mapping[str, object] | None:
    """A command that has times needs a start, and the others can do without."""
    given = click.get_current_context().params
    if bool(initial) == bool(initial_nodes) and (initial or "points" in given):
        raise InputError("Give the start either as --initial I=0.01 or as --initial-nodes I=a,b.")
    if initial_nodes and given["network"] is None:
        raise InputError("--initial-nodes names nodes of a network. Add --network.")
    lists = {state: parsing.nodes(text, given["network"].nodes) for state, text in initial_nodes.items()}
    return initial or lists or None


def _times(until: float, points: int) -> object:
    import numpy as np

    if not 0 < until < math.inf:
        raise InputError(f"--until is {until}. Give a finite time above 0.")
    return np.linspace(0, until, points)


params = named("--set params", "NAME=VALUE", "tau=0.1", parsing.number, help="A parameter.")
fractions = functools.partial(named, "--initial", "STATE=FRACTION", "I=0.01", parsing.number)
start = combined(
    "initial",
    _start,
    fractions(help="A starting fraction. The rest go to the first state."),
    named("--initial-nodes", "STATE=A,B,...", "I=a,b", help="Start from named nodes instead."),
)
_until = click.option("--until", default=20.0, help="The last time.")
_points = click.option("--points", type=click.IntRange(2, 10**7), default=201, help="Output times.")
problem = together(network(required=True), params, start, combined("times", _times, _until, _points))
flows = click.option(
    "--flow",
    "flows",
    multiple=True,
    metavar="'A -> B'",
    callback=lambda _context, _option, texts: [parsing.flow("--flow", text) for text in texts],
    help="Add the number of these transitions since the start.",
)
ranges = functools.partial(named, "--vary", "NAME=LOW:HIGH", "tau=0.1:20", parsing.span)

# Where the work is done


def _executor(scheduler: str | None) -> object:
    from netepi_sym.numerics.executors import dask_executor

    return click.get_current_context().with_resource(dask_executor(scheduler))


def backend(*names: str) -> Decorator:
    """--backend, whose default is the first name."""
    about = "What runs the generated code. numba needs the fast extra."
    return click.option("--backend", type=click.Choice(names), default=names[0], help=about)


parallel = combined(
    "executor",
    _executor,
    click.option("--workers", type=click.IntRange(1), help="Threads for the Numba back end.  [default: all]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
)
checkpoint = click.option("--checkpoint", metavar="FILE", help="Keep finished work here, and go on from it.")


def simulation(runs: int, fewest: int = 1) -> Decorator:
    """A problem, and the options that say how many runs to make of it and where."""
    count = click.option("--runs", type=click.IntRange(fewest), default=runs, help="Runs to make.")
    seed = click.option("--seed", type=click.IntRange(0), help="Decides the runs.  [default: a fresh one]")
    return together(problem, count, seed, backend("auto", "numpy", "numba"), parallel)


# What is written

as_json = click.option("--json", "as_json", is_flag=True, help="JSON instead of text.")
force = click.option("--force", is_flag=True, help="Overwrite a file that netepi-sym did not generate.")
_plot = click.option("--plot", metavar="PATH", help="Also draw a figure: a .png, .svg or .pdf file.")
plot = combined("plot", output.checked_plot, _plot, force)
symbols = named("--symbol symbols", "NAME=LATEX", r"'tau=\beta'", help="Your LaTeX for a parameter or state.")
view = together(
    click.option("--reduce", is_flag=True, help="Reduce the system by its conservation laws."),
    click.option("--keep", multiple=True, metavar="COUNT", help="Reduce, and keep this unknown: '[S I]'."),
    click.option("--per-capita", is_flag=True, help="Divide every count by N."),
    click.option("--pairs-once", is_flag=True, help="Count a same-state pair once, not twice."),
    step,
    network(required=False),
    click.option("--no-lump", is_flag=True, help="With --network: an equation for every configuration."),
)


def viewed(system: "ne.System", chosen: dict[str, Any]) -> "ne.System":
    """A system as the `view` options would have it written. With none of them, it is the same object."""
    if chosen["network"] is not None:
        system = system.on(chosen["network"], lump=not chosen["no_lump"])
    elif chosen["no_lump"]:
        raise InputError("--no-lump is for the master equation on one graph. Add --network.")
    system = system.pairs_once() if chosen["pairs_once"] else system
    system = system.per_capita() if chosen["per_capita"] else system
    system = system if chosen["step"] is None else system.discrete(chosen["step"])
    return system.reduce(keep=chosen["keep"]) if chosen["reduce"] or chosen["keep"] else system
