import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

import netepi_sym as ne
from netepi_sym.algebra.budget import Budget, OverBudgetError


def endless():
    while True:
        with contextlib.suppress(Exception):
            sum(range(100))


def test_endless_work_is_given_up_and_uses_up_the_budget():
    budget = Budget(0.03)
    assert budget.run(lambda: 7) == 7
    with pytest.raises(OverBudgetError, match="NETEPI_MAX_SYMBOLIC_SECONDS"):
        budget.run(endless)
    assert budget.attempt(lambda: 7) is None


def test_it_works_outside_the_main_thread():
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda _: Budget(0.02).attempt(endless), range(2))) == [None, None]


def test_budgets_nest():
    assert Budget(60).run(lambda: Budget(0.02).attempt(endless) or "went on") == "went on"
    assert Budget(0.02).attempt(lambda: Budget(60).attempt(endless) or "went on") is None


def test_the_errors_of_the_work_pass_through():
    with pytest.raises(ZeroDivisionError):
        Budget(60).attempt(lambda: 1 / 0)


def test_an_analysis_falls_back_to_numbers_and_says_so(monkeypatch):
    monkeypatch.setenv("NETEPI_MAX_SYMBOLIC_SECONDS", "0")
    found = ne.derive("sis").close().analyze(network="regular:n=6,N=100", params={"gamma": 1})["threshold"]
    assert found["value"] == pytest.approx(0.2)
    assert "formula" not in found
    assert "budget" in found.text()
