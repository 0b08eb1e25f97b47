import pytest

import netepi_sym as ne


@pytest.fixture
def read(tmp_path):
    """Save text or bytes under a name that says nothing about the format, and read it."""

    def save_and_read(content, **options):
        path = tmp_path / "network"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ne.Network(path, **options)

    return save_and_read


@pytest.fixture
def ties(read):
    """A file's ties as text: "a-b b>c:2 d" has an edge, a weighted arc and an isolated node."""

    def spell(content, **options):
        network = read(content, **options)
        cells, names = network.adjacency.tocoo(), network.nodes
        found = [
            f"{names[u]}{'>' if network.directed else '-'}{names[v]}{f':{weight:g}' * network.weighted}"
            for u, v, weight in zip(cells.row, cells.col, cells.data, strict=True)
            if network.directed or names[u] < names[v]
        ]
        alone = set(range(len(names))) - {*cells.row, *cells.col}
        return " ".join([*sorted(found), *sorted(names[node] for node in alone)])

    return spell
