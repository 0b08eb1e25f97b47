"""How often a network or a lattice holds each small connected graph."""
