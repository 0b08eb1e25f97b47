"""Integrators, linear algebra and parallel work. Nothing here knows about epidemics."""
