"""The Numba back end. Its integrators are compiled once, and call a model's kernels by address."""
