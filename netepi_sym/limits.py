"""Stated limits. Each is raised by an environment variable: NETEPI_MAX_EQUATIONS for "equations"."""

import math
import os

from netepi_sym.errors import InputError, LimitError

DEFAULTS = {
    "text_bytes": 1_000_000,
    "statements": 5000,
    "formula_length": 20_000,
    "arguments": 20,
    "file_bytes": 1_000_000_000,
    "decompressed_bytes": 1_000_000_000,
    "line_bytes": 20_000_000,
    "columns": 100_000,
    "nodes": 20_000_000,
    "edges": 50_000_000,
    "random_edges": 10_000_000,
    "degree_classes": 1_000_000,
    "nesting": 60,
    "function_nesting": 6,
    "exponent": 100,
    "states": 64,
    "polynomial_degree": 12,
    "polynomial_terms": 2000,
    "motif_order": 12,
    "motifs": 20_000,
    "equations": 20_000_000,
    "table_rows": 50_000_000,
    "samples": 400_000_000,
    "events": 10**12,
    "closure_terms": 100_000,
    "symmetry_nodes": 2000,
    "canonical_forms": 3_000_000,
    "written_equations": 1024,
    "sweep_values": 500_000_000,
    "symbolic_seconds": 3,
    "jacobian_rows": 4000,
    "faces": 512,
}


def variable(name: str) -> str:
    """The environment variable that sets a limit."""
    return f"NETEPI_MAX_{name.upper()}"


def limit(name: str) -> int:
    """The limit in force."""
    text = os.environ.get(variable(name))
    if text is None:
        return DEFAULTS[name]
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        raise InputError(f"{variable(name)} is {text!r}. Set it to a whole number, or unset it.") from None


def enforce(name: str, amount: float, what: str, advice: str = "") -> None:
    """Refuse an amount that is past its limit. `what` is a clause with {} where the amount goes."""
    if amount > limit(name):
        fix = f"{advice}, or raise" if advice else "Raise"
        raise LimitError(
            f"{what.replace('{}', _shown(amount))}; the limit is {limit(name):,}. "
            f"{fix} the limit with the environment variable {variable(name)}."
        )


def _shown(amount: float) -> str:
    if amount < 1e18:
        return f"{int(amount):,}"
    return "more than 1e308" if amount == math.inf else f"about 1e{round(math.log10(amount))}"
