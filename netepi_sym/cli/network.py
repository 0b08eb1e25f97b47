"""netepi-sym network: `Network.summary`."""

import math

import click

import netepi_sym as ne
from netepi_sym.cli import options, output


@click.command("network")
@click.argument("network", callback=options.read_network)
@options.reading
@options.as_json
def describe_network(network: "ne.Network", as_json: bool) -> None:
    """Print a network's statistics. NETWORK is a file or a description such as ba:m=3,N=1000."""
    from netepi_sym.networks.summary import rows

    found = network.summary()
    if network.is_distribution:
        output.note("these are a distribution's statistics. For a graph's, put configuration: first.")
    if as_json:
        output.print_json({key: "inf" if x == math.inf else x for key, x in found.items()})
    else:
        click.echo("\n".join(f"{title:<34}{value}" for title, value in rows(found)))
