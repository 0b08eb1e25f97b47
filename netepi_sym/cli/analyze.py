"""netepi-sym analyze: `System.analyze`, and the figure of its bifurcations."""

from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options, output, parsing
from netepi_sym.errors import InputError, NetepiError


@click.command()
@options.system
@options.network(required=False)
@options.params
@options.start
@click.option("--parameter", "-p", help="Give the threshold in this parameter, not the transmission rate.")
@click.option("--invader", multiple=True, metavar="STATE", help="The seed; other strains are there first.")
@options.named("--at", "STATE=FRACTION", "V=0.3", parsing.number, help="A share of the population it finds.")
@options.ranges(help="Find bifurcations; twice: their curves.")
@click.option("--small", multiple=True, metavar="NAME", help="A small parameter, for a fast-slow splitting.")
@click.option("--rescale", multiple=True, metavar="COUNT", help="An unknown that is as small.")
@options.step
@options.plot
@options.as_json
@click.option("--latex", is_flag=True, help="LaTeX instead of Unicode.")
def analyze(
    system: "ne.System",
    step: float | None,
    plot: output.Plot | None,
    as_json: bool,
    latex: bool,
    **asked: Any,
) -> None:
    """Print the threshold, R0, final size, equilibria and more: formulas, and with --network numbers."""
    if as_json and latex:
        raise InputError("Give --json or --latex, not both. The JSON has the LaTeX of every formula.")
    if plot and (not asked["vary"] or asked["network"] is None):
        raise InputError("--plot draws bifurcations. Add --network, and --vary NAME=LOW:HIGH.")
    asked["invader"] = asked["invader"] or None
    analysis = (system if step is None else system.discrete(step)).analyze(**asked)
    if as_json:
        output.print_json(analysis.json())
    else:
        click.echo(analysis.latex().rstrip() if latex else analysis.text())
    if failed := [finding.title for finding in analysis.values() if finding.failed]:
        output.note(f"These parts failed, as their notes say: {'; '.join(failed)}.")
    if plot:
        _draw(system, plot, asked)


def _draw(system: "ne.System", plot: output.Plot, asked: dict[str, Any]) -> None:
    """The bifurcation diagram in one parameter, or the curves in two."""
    from netepi_sym.analysis.findings.finding import failure

    ranges, numbers = asked["vary"], {name: asked[name] for name in ("network", "params", "initial")}
    try:
        if len(ranges) == 1:
            plot.save(ne.plot.bifurcation_diagram, system.bifurcations(*ranges, *ranges.values(), **numbers))
        else:
            plot.save(ne.plot.parameter_map, system.bifurcation_curves(ranges, **numbers))
    except InputError:
        raise
    except Exception as error:
        raise NetepiError(f"{plot.path} was not written. {failure(error)}") from error
