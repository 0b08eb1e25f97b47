"""Descriptions such as "regular:n=6,N=1000", and mappings such as {"n": 6} → networks."""

import numbers
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from netepi_sym.errors import InputError, choices
from netepi_sym.networks import distributions
from netepi_sym.networks.loaded import Loaded
from netepi_sym.networks.model_settings import Settings
from netepi_sym.networks.models import MODELS

BUNDLED = {
    "karate": "karate_club_graph",
    "florentine": "florentine_families_graph",
    "davis": "davis_southern_women_graph",
    "les-miserables": "les_miserables_graph",
    "petersen": "petersen_graph",
    "cube": "cubical_graph",
}
"""The graphs that come with NetworkX."""
EXAMPLES = {
    **{kind: f"{kind}:{model.example}" for kind, model in MODELS.items()},
    "degrees": "degrees:3=600,10=400",
    "pgf": "pgf:exp(5*(x-1)),N=1000",
    "configuration": "configuration:poisson:n=5,N=1000,seed=1",
}
_ALIASES = {
    "er": "erdos-renyi",
    "gnp": "erdos-renyi",
    "ws": "watts-strogatz",
    "small-world": "watts-strogatz",
    "ba": "barabasi-albert",
    "powerlaw": "power-law",
    "cycle": "ring",
    "lattice": "square",
    "grid": "square",
    "honeycomb": "hexagonal",
}
_MOMENTS = ("n", "k1", "k2", "k3", "lambda1")


def split(text: str) -> tuple[str, str]:
    """A description's kind in its usual spelling, and what follows the colon."""
    head, _, rest = text.partition(":")
    plain = "".join(char for char in unicodedata.normalize("NFKD", head) if not unicodedata.combining(char))
    kind = re.sub(r"[\s_–-]+", "-", plain.strip().lower())
    return _ALIASES.get(kind, kind), rest.strip()


def from_text(text: str) -> Loaded:
    """The network of a description. `sources` reads "configuration:", which wraps another source."""
    kind, rest = split(text)
    name = f"{kind}:{rest}".removesuffix(":")
    if kind not in EXAMPLES:
        known = choices(kind, [*EXAMPLES, *BUNDLED])
        raise InputError(f"{text[:200]!r} is neither a file nor the description of a network. {known}")
    if kind == "pgf":
        from netepi_sym.networks import generating

        formula, *items = re.split(r",(?=\s*\w+\s*=)", rest)
        given = Settings.parse(name, items, EXAMPLES[kind])
        values = {key: given.real(key, low=-1e18) for key in given.given if key not in {"N", "seed"}}
        return generating.from_function(name, formula, values, given.size(), given.seed)
    given = Settings.parse(name, re.split("[,;]", rest), EXAMPLES[kind])
    if kind == "degrees":
        return _degree_table(given)
    given.allow(MODELS[kind].settings.split())
    loaded = MODELS[kind].load(given)
    if loaded.is_distribution:
        return distributions.stating(loaded, {"phi": given.real("phi", 0.0, high=1)})
    return loaded


def _degree_table(given: Settings) -> Loaded:
    keys = [key for key in given.given if re.fullmatch("[0-9]{1,18}", key)]
    given.allow([*keys, "N", "seed"])
    size = given.size() if "N" in given else None
    table = list(map(int, keys)), [given.real(key) for key in keys]
    return distributions.from_table(given.name, table, size, given.seed)


def from_mapping(source: Mapping[object, object]) -> Loaded:
    """The network of amounts by degree, as in {3: 0.6, 10: 0.4}, or of quantities, as in {"n": 6}."""
    named = {str(key): value for key, value in source.items()}
    if any(isinstance(key, numbers.Integral) for key in source):
        return _degree_table(Settings("the degree distribution", named, "{3: 600, 10: 400}"))
    given = Settings("the mapping", named, '{"n": 6, "N": 1000, "phi": 0.3}')
    given.allow([*_MOMENTS, "N", "phi", "k", "N_k"])
    stated = {key: given.real(key, high=np.inf) for key in _MOMENTS if key in named}
    if "k" in named or "N_k" in named:
        given.allow(["k", "N_k", "N", "phi", "lambda1"])
        try:
            table = np.asarray(named["k"], dtype=float), np.asarray(named["N_k"], dtype=float)
        except (KeyError, ValueError, TypeError):
            raise given.error("k and N_k go together, as two lists of numbers.") from None
        loaded = distributions.from_table(given.name, table, given.size() if "N" in named else None)
    else:
        mean = given.real("k1" if "k1" in named else "n")
        if given.real("n", mean) != mean or stated.get("k2", np.inf) < mean**2 * (1 - 1e-12):
            raise given.error("n and k1 are both the mean degree, and k2 is at least its square.")
        loaded = distributions.from_counts(given.name, [mean], [given.size()])
        # A mean degree alone is a regular network. With further moments, the distribution is unknown.
        if stated.keys() - {"n", "k1"}:
            known = {"N": float(given.size()), "n": mean, "k1": mean}
            lacks = "it gives only some moments. Add the one that is needed, or give a degree distribution"
            loaded = replace(loaded, graph=None, quantities=known, lacks=lacks)
    return distributions.stating(loaded, {**stated, "phi": given.real("phi", 0.0, high=1)})
