"""What a reader should be told beside a threshold's value."""

import math

from netepi_sym.analysis.threshold.crossing import Crossing
from netepi_sym.analysis.threshold.problem import Question
from netepi_sym.analysis.threshold.setting import Invasion
from netepi_sym.errors import NetepiError
from netepi_sym.networks import Network
from netepi_sym.rules.infection import reachable


def crossing_notes(question: Question, parameter: str, found: Crossing) -> list[str]:
    """Sentences on a missing threshold, on further ones, on its accuracy, and on hubs."""
    network = question.network
    assert network is not None
    if found.always is not None:
        diverges = question.by_moments and math.isinf(network.quantity("k2"))
        cause = ", because the second moment k2 of the degrees diverges" * diverges
        fate = "grows at every" if found.always else "does not grow at any"
        return [f"No threshold: a small seed {fate} {parameter} above 0{cause}."]
    notes = []
    if found.others:
        values = ", ".join(f"{value:.7g}" for value in found.others)
        notes.append(f"The growth of a seed also changes sign at {parameter} = {values}.")
    if found.doubt > 1e-3:
        notes.append(f"The rates are so far apart that this threshold may be off by {found.doubt:.1%}.")
    if can_reinfect(question.invasion) and _is_heavy_tailed(network):
        notes.append(
            "This network is heavy-tailed. A hub and its neighbours can reinfect one another, and so sustain "
            "infection for a long time below this threshold."
        )
    return notes


def can_reinfect(invasion: Invasion) -> bool:
    """Whether a node that has recovered can catch the invaders again."""
    steps = {(rule.source, rule.target) for rule in invasion.process.transitions}
    return any(rule.source in reachable(set(invasion.invaders), steps) for rule in invasion.contagion)


def _is_heavy_tailed(network: Network) -> bool:
    """Whether degrees vary well beyond a Poisson distribution's, with hubs at five times the mean."""
    try:
        mean, square = network.quantity("k1"), network.quantity("k2")
        return square - mean > 1.3 * mean**2 and (
            math.isinf(network.quantity("k3")) or network.quantity("k").max() >= max(5 * mean, 20)
        )
    except NetepiError:
        return False
