"""Final sizes where the outbreak seems to be over and is not, against plain equations in log I."""

import itertools
import math

import pytest
from scipy import integrate

import netepi_sym as ne
from tests.support import system

REGULAR = ne.Network("regular:n=4,N=1000")
RECOVERY = "\nI -> R : 0.2"
LOCKDOWN = "S -> I : 0.125*(1 - 0.9*(10 < t < end))*k[I]" + RECOVERY


def size(rules, initial=None, family="mean-field", **params):
    return system(rules, family).final_size(network=REGULAR, params=params, initial=initial)


def plain_size(transmission, stops, protected=0.0, waning=0.0, vaccination=0.0):
    """The share that has recovered at the last stop, from a seed of 0.001."""

    def rates(t, y):
        s, log_i, _ = y
        force, released = 4 * transmission(t), waning * protected * math.exp(-waning * t)
        return [
            released - (force * math.exp(log_i) + vaccination) * s,
            force * s - 0.2,
            0.2 * math.exp(log_i),
        ]

    y = [0.999 - protected, math.log(0.001), 0]
    for span in itertools.pairwise([0, *stops]):
        y = integrate.solve_ivp(rates, span, y, "LSODA", rtol=1e-11, atol=1e-13, max_step=50).y[:, -1]
    return y[2]


@pytest.mark.parametrize("end", [200, 1e8])
def test_a_second_wave_however_late(end):
    assert size(LOCKDOWN, {"I": 0.001}, end=end) == pytest.approx(0.884016, abs=1e-6)


def test_a_window_of_infection_from_outside():
    found = size("S -> V : (99.5 < t < 100.5)\ninfected V", {"S": 1})
    assert found == pytest.approx(1 - math.exp(-1), abs=1e-7)


@pytest.mark.parametrize("waning", [1e-3, 1e-4])
def test_a_second_wave_once_protection_has_waned(waning):
    found = size("S -> I : 0.125*k[I]\nP -> S : w" + RECOVERY, {"I": 0.001, "P": 0.9}, w=waning)
    assert found == pytest.approx(plain_size(lambda t: 0.125, [30 / waning], 0.9, waning), abs=1e-6)


@pytest.mark.parametrize(
    ("factor", "function"),
    [
        ("(1 + 0.5*sin(t/5))", lambda t: 1 + 0.5 * math.sin(t / 5)),
        ("(1 - 0.9*cos(t/100))", lambda t: 1 - 0.9 * math.cos(t / 100)),
        ("1/(1 + t/30)", lambda t: 1 / (1 + t / 30)),
        ("t/(900 + t)", lambda t: t / (900 + t)),
    ],
)
def test_rates_that_repeat_fade_or_level_off(factor, function):
    found = size(f"S -> I : 0.125*{factor}*k[I]" + RECOVERY, {"I": 0.001})
    assert found == pytest.approx(plain_size(lambda t: 0.125 * function(t), [1e4]), abs=1e-6)


def test_a_rate_that_grows_without_end_is_refused():
    with pytest.raises(ne.NetepiError, match="could not be shown to settle or repeat"):
        size("S -> I : 1e-5*t*k[I]" + RECOVERY, {"I": 0.001})


def test_a_wave_comes_on_time_after_a_trough_below_floating_point():
    """Vaccination goes on meanwhile, so the size of the wave tells when it came."""
    found = size(LOCKDOWN + "\nS -> V : 1e-5", {"I": 0.001}, end=1e4)
    expected = plain_size(lambda t: 0.125 * (1 - 0.9 * (10 < t < 1e4)), [10, 1e4, 3e4], vaccination=1e-5)
    assert found == pytest.approx(expected, abs=1e-5)


def test_a_vanishing_seed_is_a_limit():
    assert size("S -> I : 0.05*k[I]" + RECOVERY) == 0
    with pytest.raises(ne.NetepiError, match="depends on how small the seed is"):
        size("S -> I : 0.125*k[I]\nS -> V : 1e-4" + RECOVERY)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_time_does_not_matter(unit):
    rules = "S -> I : 0.125*u*(1 - 0.9*(10 < u*t < 200))*k[I]\nI -> R : 0.2*u"
    assert size(rules, {"I": 0.001}, u=unit) == pytest.approx(0.884016, abs=1e-6)


def test_rounding_is_no_new_wave_of_an_infection_that_is_not_passed_on():
    rules = "S -> I : 0.05*(sin(2*pi*t/7) > cos(2*pi/7))*(t < 70)\nI -> R : 1\ninfected I"
    size = system(rules, "mean-field").final_size(network=REGULAR, initial={"S": 1})
    assert size == pytest.approx(1 - math.exp(-0.05 * 10 * 2))  # ten windows of two days
