"""Equations for readers, in Unicode and LaTeX, and the names and templates that generated files share.

`unfolding` writes out the record's indices and sums, `typesetting` orders terms and factors, and a
`Notation` spells each piece. `line_breaking` fits the result to a width, and `display` assembles it.
"""
