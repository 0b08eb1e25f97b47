"""One call from rules and a network to a document."""

from collections.abc import Mapping
from pathlib import Path

from netepi_sym import closures, compiler, files
from netepi_sym.arguments import FilePath, Initial, NetworkLike, Params, ProcessLike
from netepi_sym.networks import as_network
from netepi_sym.report import pages
from netepi_sym.report.block_writer import BlockWriter
from netepi_sym.report.contents import Contents
from netepi_sym.report.defaults import Settings, suitable_family
from netepi_sym.solve import examples


def write_report(
    process: ProcessLike,
    path: FilePath,
    *,
    network: NetworkLike | None = None,
    family: str | None = None,
    order: int | None = None,
    lattice: str | None = None,
    closure: closures.Source = None,
    params: Params = None,
    initial: Initial | None = None,
    until: float | None = None,
    parameter: str | None = None,
    vary: Mapping[str, tuple[float, float]] | None = None,
    runs: int | None = None,
    seed: int = 1,
    symbols: Mapping[str, str] | None = None,
    force: bool = False,
) -> Path:
    """Write a report as one .html page that works offline, or as .tex with its figures beside it.

    It has the equations, the threshold, the equilibria and their bifurcations, and the solution beside
    a simulation.

    Whatever is left out is chosen to suit the process and the network, and the report says how. A
    part that does not apply gives its reason.

    Args:
        until: the last time of the solution and the simulation.
        parameter: the one that the threshold is given in, and that the bifurcation diagram varies.
        vary: that parameter with its range, as in {"tau": (0, 2)}.
        runs: the number of simulations; 0 for none.
        symbols: your own LaTeX for parameters and states, by name.
        force: replace a file that netepi-sym did not generate.

    Example:
        >>> path = ne.write_report("si", "si.html", network="karate", family="mean-field", runs=5)
    """
    suffix = files.suffix_of(path, pages.SUFFIXES, "report")
    reasons: dict[object, str] = {} if network is not None else {"network": "default"}
    network = as_network(examples.NETWORK if network is None else network)
    if family is None:
        family, reasons["family"] = suitable_family(network, closure, order or lattice)
    derived = compiler.derive(compiler.read_process(process), family, order=order, lattice=lattice)
    equations = compiler.close(derived, closure).equations
    writer = BlockWriter(equations, symbols, for_tex=suffix == ".tex")
    settings = Settings(equations, network, reasons, params, initial, until, parameter, vary, runs, seed)
    document = Contents(derived.stage.result, equations, settings, writer).document()
    return pages.write(document, path, force=force)
