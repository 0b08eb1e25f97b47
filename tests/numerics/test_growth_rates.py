import numpy as np
import pytest
from scipy import sparse

from netepi_sym.numerics.growth import HomogeneousSystem, leading_mode


def by_differences(rate, residue):
    def jacobian(x):
        return np.column_stack(
            [
                rate(x + 1e-20j * size * e).imag / (1e-20 * size)
                for size, e in zip(x, np.eye(x.size), strict=True)
            ]
        )

    return HomogeneousSystem(rate, jacobian, np.array(residue), linear=False)


@pytest.mark.parametrize("size", [5, 400])
def test_a_linear_system_grows_at_its_rightmost_eigenvalue(size):
    matrix = sparse.random_array((size, size), density=5 / size, format="csr", rng=0) - sparse.eye_array(size)
    system = HomogeneousSystem(matrix.dot, lambda _: matrix, np.zeros(size, bool), linear=True)
    expected = np.linalg.eigvals(matrix.toarray()).real.max()
    assert leading_mode(system, np.ones(size)).rate == pytest.approx(expected)


def test_a_nonlinear_system_grows_at_the_rate_of_its_fixed_proportions():
    # With q = y/x, the two rates 3q/(1 + q) - 1 and 1/q - 1/2 agree at q = 1.
    system = by_differences(
        lambda v: np.array([3 * v[0] * v[1] / v.sum() - v[0], v[0] - v[1] / 2]), [False] * 2
    )
    mode = leading_mode(system, np.array([1, 0.01]))
    assert [mode.rate, *mode.proportions] == pytest.approx([0.5, 1, 1])


def test_a_fading_solution_is_left_behind_by_its_residue():
    # Once the residue y has outgrown x, the gain x²/(x + y) is nothing beside the loss.
    system = by_differences(lambda v: np.array([v[0] ** 2 / v.sum() - 2 * v[0], v[0]]), [False, True])
    mode = leading_mode(system, np.ones(2))
    assert (mode.rate, mode.settled) == (pytest.approx(-2), True)
