"""netepi-sym network"""

import json
import math
from typing import Any

import click

from netepi_sym.cli import options


@click.command("network")
@click.argument("network", callback=options.prepare_network)
@options.reading
@click.option("--json", "as_json", is_flag=True, help="JSON instead of a table.")
def describe_network(network: Any, as_json: bool) -> None:
    """Print a network's statistics. NETWORK is a file or a description such as ba:m=3,N=1000."""
    from netepi_sym.networks.summary import rows

    found = network.summary()
    if network.is_distribution:
        click.echo(
            "note: these are a distribution's statistics. For a graph's, put configuration: first.", err=True
        )
    if as_json:
        click.echo(json.dumps({key: "inf" if x == math.inf else x for key, x in found.items()}, indent=2))
    else:
        click.echo("\n".join(f"{title:<34}{value}" for title, value in rows(found)))
