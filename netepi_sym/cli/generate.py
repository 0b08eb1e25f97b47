"""netepi-sym generate"""

from dataclasses import replace
from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import documents, options, views
from netepi_sym.errors import InputError


@click.command()
@options.system
@click.option(
    "--output",
    "-o",
    required=True,
    multiple=True,
    help="A file to write: .py, .c, .m (MATLAB and Octave), .xml (SBML) or .tex.",
)
@click.option("--reduce", "reduced", is_flag=True, help="Reduce by the conservation laws first.")
@documents.keep
@views.options
@documents.symbols
@click.option("--fragment", is_flag=True, help="For .tex: no preamble, so that a paper can input it.")
@options.params
@click.option(
    "--initial",
    multiple=True,
    metavar="STATE=FRACTION",
    callback=options._numbers("--initial", "I=0.01"),
    help="For .xml: a starting fraction.",
)
@options.force
def generate(
    hierarchy: "ne.Hierarchy",
    closure: str | None,
    output: tuple[str, ...],
    reduced: bool,
    keep: tuple[str, ...],
    view: views.View,
    symbols: dict[str, str],
    fragment: bool,
    params: dict[str, float],
    initial: dict[str, float],
    force: bool,
) -> None:
    """Write a standalone solver, an SBML model or a LaTeX document.

    An SBML model carries the numbers of --network, --set and --initial.
    """
    from netepi_sym.codegen.targets import LATEX, SBML, target_of

    targets = [target_of(path) for path in output]
    numbers = {"network": view.network, "params": params or None, "initial": initial or None}
    own: dict[str, dict[str, Any]] = {LATEX: {"symbols": symbols, "fragment": fragment}, SBML: numbers}
    if (symbols or fragment) and LATEX not in targets:
        raise InputError("--symbol and --fragment are for a .tex file. Add one, or leave them out.")
    if (params or initial) and SBML not in targets:
        raise InputError("Only an SBML (.xml) file carries --set and --initial. Add one, or leave them out.")
    if SBML in targets and hierarchy.family != "master-equation":
        view = replace(view, network=None)
    system = view(hierarchy.close(closure))
    system = system.reduce(keep=keep) if reduced or keep else system
    for path, target in zip(output, targets, strict=True):
        click.echo(f"wrote {system.export(path, force=force, **own.get(target, {}))}", err=True)
