"""One call from rules and a network to a document."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from netepi_sym.api.hierarchy import derive
from netepi_sym.errors import InputError
from netepi_sym.networks import as_network
from netepi_sym.report import pages
from netepi_sym.report.contents import Contents
from netepi_sym.report.sections import Typist
from netepi_sym.report.settings import Request, choose, suitable_family
from netepi_sym.rules import Process
from netepi_sym.solve import examples


def write_report(
    process: Process | str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    network: Any = None,
    family: str | None = None,
    order: int | None = None,
    lattice: str | None = None,
    closure: Any = None,
    params: Mapping[str, float] | None = None,
    initial: Mapping[str, Any] | None = None,
    until: float | None = None,
    parameter: str | None = None,
    vary: Mapping[str, tuple[float, float]] | None = None,
    runs: int | None = None,
    seed: int = 1,
    symbols: Mapping[str, str] | None = None,
    force: bool = False,
) -> Path:
    """Write a report as one .html page that works offline, or as .tex with its figures beside it.

    Whatever is left out is chosen to suit the process and the network, and the report says how. A
    part that does not apply gives its reason.

    Args:
        until: the last time of the solution and the simulation.
        parameter: the one that the threshold is given in, and that the bifurcation diagram varies.
        vary: that parameter with its range, as in {"tau": (0, 2)}.
        runs: the number of simulations; 0 for none.
        symbols: your own LaTeX for parameters and states, by name.
        force: replace a file that netepi-sym did not generate.
    """
    suffix = pages.check_path(path)
    if vary and not (isinstance(vary, Mapping) and len(vary) == 1 and parameter in {None, *vary}):
        raise InputError(
            "A report varies one parameter. Give it with its range, as in --vary tau=0:2 (vary=)."
        )
    parameter, span = next(iter(vary.items())) if vary else (parameter, None)
    reasons = {} if network is not None else {"network": "default"}
    network = as_network(examples.NETWORK if network is None else network)
    if family is None:
        family, reasons["family"] = suitable_family(network, closure, order or lattice)
    exact = derive(process, family, order=order, lattice=lattice)
    system = exact.close(closure)
    typist = Typist(system._full, symbols, for_tex=suffix == ".tex")
    settings = choose(system, Request(network, params, initial, until, parameter, span, runs, seed), reasons)
    return pages.write(Contents(exact._record, system, settings, typist).document(), path, force=force)
