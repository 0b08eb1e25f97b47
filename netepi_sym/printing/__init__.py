"""Equations for readers, in Unicode and LaTeX, and the names and templates that generated files share."""
