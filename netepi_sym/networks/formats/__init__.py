"""Network files."""

import os

from netepi_sym import files
from netepi_sym.networks import objects
from netepi_sym.networks.graph import simplify
from netepi_sym.networks.loaded import Loaded, Reading


def read(path: str | os.PathLike[str], reading: Reading) -> Loaded:
    """A plain edge list."""
    rows = [line.split() for line in files.read_text(path).splitlines()]
    ties = objects.from_pairs([row[:2] for row in rows if row and row[0][0] not in "#%"], False)
    return Loaded(str(path), simplify(ties, reading.directed, str(path), []))
