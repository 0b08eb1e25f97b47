"""Polynomials, elimination, signs and simplification. Nothing here knows about epidemics."""
