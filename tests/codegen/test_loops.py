"""How many loops a right-hand side takes, and what it keeps in memory."""

import pytest

from netepi_sym.codegen.loops import fuse
from netepi_sym.codegen.reversal import reverse_at_leaves
from tests import support


@pytest.mark.parametrize(
    ("rules", "family", "loops", "stored"),
    [
        ("sis", "pairwise", 0, 0),
        ("sis", "degree-mean-field", 2, 0),
        ("sis", "compact-pairwise", 2, 0),
        ("sirs", "compact-pairwise", 2, 0),
        ("sis", "individual", 2, 1),
        ("sis", "heterogeneous-pairwise", 3, 2),
        ("sir", "pair-based", 4, 2),
    ],
)
def test_loops_are_fused(rules, family, loops, stored):
    kernel = fuse(reverse_at_leaves(support.system(rules, family)._for_solving())).named["rhs"]
    assert sum(loop.space is not None for loop in kernel.loops) == loops
    assert len(kernel.stored) <= stored
