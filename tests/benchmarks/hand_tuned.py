"""SIS kernels written and tuned by hand, to hold generated ones against in the same integrator.

`work` starts with τ, γ and the infected fraction. Each builder returns the kernels, `data`, `index`
and the number of unknowns.
"""

import numpy as np

from netepi_sym.equations import index_tables
from netepi_sym.numerics.native.primitives import at, without_overlap


def pair_setup(t, y, out, work, data, index):
    without_overlap()
    out[0] = data[0] * work[2]
    out[1] = data[0] * data[1] * work[2] * (1 - work[2])


def pair_rhs(t, y, out, work, data, index):
    without_overlap()
    tau, gamma, n, infected, si = work[0], work[1], data[1], y[0], y[1]
    s = data[0] - infected
    out[0] = tau * si - gamma * infected
    out[1] = gamma * (n * infected - 2 * si) + tau * si * (data[2] * (n * s - 2 * si) / s - 1)


def pair_outputs(t, y, out, work, data, index):
    without_overlap()
    out[0], out[1] = data[0] - y[0], y[0]


def class_setup(t, y, out, work, data, index):
    """`data` is N, the number of arcs, and then k and N_k."""
    without_overlap()
    sizes = at(data, 2 + index[0])
    for i in range(index[0]):
        out[i] = sizes[i] * work[2]
    for i in range(index[0], index[1]):
        out[i] = data[1] * work[2] * (1 - work[2])


def class_outputs(t, y, out, work, data, index):
    without_overlap()
    infected = 0.0
    for i in range(index[0]):
        infected += y[i]
    out[0], out[1] = data[0] - infected, infected


def mean_field_rhs(t, y, out, work, data, index):
    without_overlap()
    classes, gamma, k, sizes = index[0], work[1], at(data, 2), at(data, 2 + index[0])
    ends = 0.0
    for i in range(classes):
        ends += k[i] * y[i]
    force = work[0] / data[1] * ends
    for i in range(classes):
        out[i] = force * k[i] * (sizes[i] - y[i]) - gamma * y[i]


def compact_rhs(t, y, out, work, data, index):
    without_overlap()
    classes, tau, gamma, k, sizes = index[0], work[0], work[1], at(data, 2), at(data, 2 + index[0])
    ends = squares = 0.0
    for i in range(classes):
        term = k[i] * (sizes[i] - y[i])
        ends += term
        squares += k[i] * term
    si, per_end = y[classes], 1 / ends
    force = tau * si * per_end
    for i in range(classes):
        out[i] = force * k[i] * (sizes[i] - y[i]) - gamma * y[i]
    triples = (squares - ends) * per_end * (ends - 2 * si)
    out[classes] = gamma * (data[1] - ends - 2 * si) - tau * si + force * triples


def heterogeneous_setup(t, y, out, work, data, index):
    without_overlap()
    classes, arcs, rho = index[0], index[1], work[2]
    for i in range(classes):
        out[i] = data[2 + classes + i] * rho
    for e in range(arcs):
        pairs = data[2 + 2 * classes + e]
        out[classes + e], out[classes + arcs + e] = pairs * rho * (1 - rho), pairs * rho * rho


def heterogeneous_rhs(t, y, out, work, data, index):
    """Arcs go by rows, so that a row's sum and its own end's rate stay in registers."""
    without_overlap()
    classes, arcs, tau, gamma = index[0], index[1], work[0], work[1]
    k, sizes, pairs = at(data, 2), at(data, 2 + classes), at(data, 2 + 2 * classes)
    starts, other, reverse = at(index, 2), at(index, 3 + classes), at(index, 3 + classes + arcs)
    si, ii, force = at(y, classes), at(y, classes + arcs), at(work, 3)
    for i in range(classes):
        pooled = 0.0
        for e in range(starts[i], starts[i + 1]):
            pooled += si[e]
        force[i] = tau * (k[i] - 1) * pooled / (k[i] * (sizes[i] - y[i]))
        out[i] = tau * pooled - gamma * y[i]
    for i in range(classes):
        near = force[i] + tau
        for e in range(starts[i], starts[i + 1]):
            far, mirror, mixed, both = force[other[e]], si[reverse[e]], si[e], ii[e]
            out[classes + e] = (
                gamma * (both - mixed) + far * (pairs[e] - both - mixed - mirror) - near * mixed
            )
            out[classes + arcs + e] = near * mixed + (far + tau) * mirror - 2 * gamma * both


def pairwise(network):
    size, n = network.quantity("N"), network.quantity("n")
    return (pair_setup, pair_rhs, pair_outputs), [size, n, (n - 1) / n], [0], 2


def _by_class(network):
    size, k = network.quantity("N"), network.quantity("k")
    return np.hstack([size, size * network.quantity("n"), k, network.quantity("N_k")]), len(k)


def degree_mean_field(network):
    data, classes = _by_class(network)
    return (class_setup, mean_field_rhs, class_outputs), data, [classes, classes], classes


def compact_pairwise(network):
    data, classes = _by_class(network)
    return (class_setup, compact_rhs, class_outputs), data, [classes, classes + 1], classes + 1


def heterogeneous_pairwise(network):
    data, classes = _by_class(network)
    own, other, pairs, _ = index_tables.arcs(network.quantity("N_kl"))
    starts = np.searchsorted(own, np.arange(classes + 1))
    index = np.hstack([classes, own.size, starts, other, *index_tables.reversals(own, other)])
    kernels = (heterogeneous_setup, heterogeneous_rhs, class_outputs)
    return kernels, np.hstack([data, pairs]), index, classes + 2 * own.size


BUILDERS = {
    "pairwise": pairwise,
    "degree-mean-field": degree_mean_field,
    "compact-pairwise": compact_pairwise,
    "heterogeneous-pairwise": heterogeneous_pairwise,
}
