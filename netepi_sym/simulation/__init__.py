"""Exact stochastic simulation."""

from netepi_sym.simulation.ensemble import Ensemble
from netepi_sym.simulation.experiment import Experiment
from netepi_sym.simulation.scheduling import Resources

__all__ = ["Ensemble", "Experiment", "Resources"]
