"""Equilibria, bifurcations and time scales.

The numeric modules run generated code, and so work in every family. The symbolic ones work under a budget.
"""
