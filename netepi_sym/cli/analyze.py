"""netepi-sym analyze"""

from collections.abc import Iterable
from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options, views
from netepi_sym.errors import InputError, NetepiError


def read_ranges(texts: Iterable[str]) -> dict[str, tuple[float, float]]:
    """The parameters and ranges that --vary gives."""
    ranges = {}
    for name, text in options.assignments("--vary", texts, "tau=0.1:20").items():
        if text.count(":") != 1:
            raise InputError(f"--vary {name}={text}: expected two ends, as in --vary {name}=0.1:20.")
        low, high = (options.read_number(f"--vary {name}", end) for end in text.split(":"))
        ranges[name] = (low, high)
    return ranges


def _shares(texts: Iterable[str]) -> dict[str, float]:
    given = options.assignments("--at", texts, "V=0.3")
    return {state: options.read_number(f"--at {state}", text) for state, text in given.items()}


def _draw(
    system: "ne.System",
    ranges: dict[str, tuple[float, float]],
    values: tuple[Any, ...],
    path: str,
    force: bool,
) -> None:
    """The bifurcation diagram in one parameter, or the curves in two."""
    from netepi_sym.report.figures import branches, canvas

    network, params, initial = values
    if not ranges or network is None:
        raise InputError("--plot draws bifurcations. Add --network, and --vary NAME=LOW:HIGH.")
    canvas.check_path(path)
    if len(ranges) == 1:
        diagram = system.bifurcations(
            *next(iter(ranges.items())), network=network, params=params, initial=initial
        )
        axes = branches.bifurcation_diagram(diagram, ax=canvas.offscreen())
    else:
        curves = system.bifurcation_curves(ranges, network=network, params=params, initial=initial)
        axes = branches.curve_map(curves, ax=canvas.offscreen())
    click.echo(f"wrote {canvas.save(axes, path, force=force)}", err=True)


@click.command()
@options.system
@options.network(required=False)
@options.params
@options.start
@click.option("--parameter", "-p", help="Give the threshold in this parameter, not the transmission rate.")
@click.option("--invader", multiple=True, metavar="STATE", help="The seed; other strains are there first.")
@click.option("--at", multiple=True, metavar="STATE=FRACTION", help="A share of the population it finds.")
@click.option(
    "--vary", multiple=True, metavar="NAME=LOW:HIGH", help="Find bifurcations; twice: their curves."
)
@click.option("--small", multiple=True, metavar="NAME", help="A small parameter, for a fast-slow splitting.")
@click.option("--rescale", multiple=True, metavar="COUNT", help="An unknown that is as small.")
@views.step
@options.plot
@options.force
@click.option("--json", "as_json", is_flag=True, help="JSON instead of Unicode.")
@click.option("--latex", is_flag=True, help="LaTeX instead of Unicode.")
def analyze(
    hierarchy: "ne.Hierarchy",
    closure: str | None,
    network: Any,
    params: dict[str, float],
    initial: dict[str, float],
    initial_nodes: tuple[str, ...],
    parameter: str | None,
    invader: tuple[str, ...],
    at: tuple[str, ...],
    vary: tuple[str, ...],
    small: tuple[str, ...],
    rescale: tuple[str, ...],
    step: float | None,
    plot: str | None,
    force: bool,
    as_json: bool,
    latex: bool,
) -> None:
    """Print the threshold, R0, final size, equilibria and more: formulas, and with --network numbers."""
    if as_json and latex:
        raise InputError("Give --json or --latex, not both. The JSON has the LaTeX of every formula.")
    if initial_nodes and network is None:
        raise InputError("--initial-nodes names nodes of a network. Add --network.")
    ranges, system = read_ranges(vary), hierarchy.close(closure)
    start = options.read_initial(initial, initial_nodes, network) if initial or initial_nodes else None
    undrawn = None
    if plot:
        try:
            _draw(system, ranges, (network, params, start), plot, force)
        except InputError:
            raise
        except Exception as error:
            undrawn = error
    analysis = (system if step is None else system.discrete(step)).analyze(
        network=network,
        params=params,
        initial=start,
        parameter=parameter,
        invader=invader or None,
        at=_shares(at),
        vary=ranges,
        small=small,
        rescale=rescale,
    )
    if as_json:
        options.print_json(analysis.json())
    else:
        click.echo(analysis.latex().rstrip() if latex else analysis.text())
    if failed := [finding.title for finding in analysis.values() if finding.failed]:
        click.echo(f"note: These parts failed, as their notes say: {'; '.join(failed)}.", err=True)
    if undrawn is not None:
        from netepi_sym.analysis.findings.finding import failure

        raise NetepiError(f"{plot} was not written. {failure(undrawn)}")
