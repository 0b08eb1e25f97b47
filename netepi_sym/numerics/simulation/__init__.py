"""Exact stochastic simulation."""

from netepi_sym.numerics.simulation.ensemble import Ensemble
from netepi_sym.numerics.simulation.experiment import Experiment
from netepi_sym.numerics.simulation.scheduling import Resources

__all__ = ["Ensemble", "Experiment", "Resources"]
