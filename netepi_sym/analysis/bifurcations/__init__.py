"""Bifurcations: their conditions as formulas, and their points and curves by continuation."""
