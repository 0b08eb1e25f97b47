"""A writer for each language: NumPy, Numba, C, MATLAB and SBML, and the stochastic simulator."""
