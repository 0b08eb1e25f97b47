"""Which states make up a strain."""

import pytest

from netepi_sym import Process
from netepi_sym.rules.strains import strains

TWO = "S -> I : k[I]\nI -> S : 1\nS -> J : k[J]\nJ -> S : 1"


@pytest.mark.parametrize(
    ("rules", "expected", "independent"),
    [
        ("S -> E : k[I]\nE -> I : 1\nI -> R : 1\ninfected I", ["EI"], True),
        ("S -> I : k[I]\nI -> H : 1\nH -> R : 1\ninfected I H", ["IH"], True),
        (TWO, ["I", "J"], True),
        (f"{TWO}\nI -> J : k[J]\ninfected I J", ["I", "J"], True),
        (f"{TWO}\nS -> I : k[I]*k[J]", ["I", "J"], True),
        (f"{TWO}\nI -> J : 0.1", ["I", "J"], False),
        (f"{TWO}\nS -> I : k[J]\nS -> J : k[I]", ["IJ"], True),
        ("S -> I : k[W]\nI -> S : 1\nV -> W : k[I]\nW -> V : 1", ["IW"], True),
    ],
)
def test_strains(rules, expected, independent):
    found = strains(Process(rules))
    assert ["".join(strain.states) for strain in found] == expected
    assert all(strain.independent == independent for strain in found)
