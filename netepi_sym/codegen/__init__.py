"""Equations → source text."""
