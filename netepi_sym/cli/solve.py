"""netepi-sym solve"""

from typing import Any

import click

import netepi_sym as ne
from netepi_sym.cli import options


@click.command()
@options.system
@options.network()
@options.params
@options.start
@options.times
@options.backend
@click.option("--by", type=click.Choice(["degree", "node", "pair"]), help="Add finer columns.")
def solve(
    hierarchy: "ne.Hierarchy",
    closure: str | None,
    network: Any,
    params: dict[str, float],
    initial: dict[str, float],
    initial_nodes: tuple[str, ...],
    until: float,
    points: int,
    backend: str,
    by: str | None,
) -> None:
    """Print the expected number of nodes in each state over time, as CSV."""
    start, times = options.read_initial(initial, initial_nodes, network), options.read_times(until, points)
    model = hierarchy.close(closure).compile(backend)
    run = model.solve(network=network, params=params, initial=start, times=times)
    columns = run._columns()
    for position, state in enumerate(run):
        if by == "pair":
            columns |= {f"[{state} {other}]": run.pairs(state, other) for other in list(run)[position:]}
        elif by:
            parts = run.by_degree(state) if by == "degree" else run.by_node(state)
            columns |= {f"{state} ({by} {key})": series for key, series in parts.items()}
    options.print_table(columns)
