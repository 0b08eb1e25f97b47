"""netepi-sym generate: `System.export`, to one file or several."""

from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options
from netepi_sym.errors import InputError


@click.command()
@options.system
@click.option("--output", "-o", required=True, multiple=True, help="A .py, .c, .m, .xml (SBML) or .tex file.")
@options.view
@options.symbols
@click.option("--fragment", is_flag=True, help="For .tex: no preamble, so that a paper can input it.")
@options.params
@options.fractions(help="For .xml: a starting fraction.")
@options.force
def generate(system: "ne.System", output: tuple[str, ...], force: bool, **chosen: Any) -> None:
    """Write a standalone solver in Python, C or MATLAB, an SBML model or a LaTeX document.

    An SBML model carries the numbers of --network, --set and --initial.
    """
    from netepi_sym.codegen.targets import LATEX, SBML, target_of

    targets = [target_of(path) for path in output]
    keywords = {LATEX: ("symbols", "fragment"), SBML: ("network", "params", "initial")}
    own = {
        target: {name: chosen[name] for name in names if chosen[name]} for target, names in keywords.items()
    }
    if own[LATEX] and LATEX not in targets:
        raise InputError("--symbol and --fragment are for a .tex file. Add one, or leave them out.")
    if (chosen["params"] or chosen["initial"]) and SBML not in targets:
        raise InputError("Only an SBML (.xml) file carries --set and --initial. Add one, or leave them out.")
    if SBML in targets and system.family != "master-equation":
        chosen["network"] = None  # It gives the model its numbers, and is not a graph to write out.
    system = options.viewed(system, chosen)
    for path, target in zip(output, targets, strict=True):
        click.echo(f"wrote {system.export(path, force=force, **own.get(target, {}))}", err=True)
