"""Equilibria and their stability, as formulas and as numbers, found face by face."""
