"""Networks: graphs, files, descriptions and their statistics."""

from netepi_sym.networks.network import Network, as_network

__all__ = ["Network", "as_network"]
