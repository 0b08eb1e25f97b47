"""The motif family: counts of connected induced subgraphs, up to any number of nodes."""

from netepi_sym.families.motifs.family import check_network, extensions, motif, total

__all__ = ["check_network", "extensions", "motif", "total"]
