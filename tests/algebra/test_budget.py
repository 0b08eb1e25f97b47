import contextlib
import functools
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp

import netepi_sym as ne
from netepi_sym.algebra.budget import Budget, OverBudgetError, cached, charge, in_child_process
from netepi_sym.algebra.polynomials import expanded, factored
from netepi_sym.algebra.simplify import tidy


def endless():
    while True:
        with contextlib.suppress(Exception):
            charge(100)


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


def test_a_remembered_result_costs_what_it_did_at_first():
    calls = []

    @cached
    def dear(x):
        calls.append(x)
        charge(30_000)
        return x

    first, second = Budget(1), Budget(1)
    assert first.run(lambda: dear(1)) == second.run(lambda: dear(1)) == 1
    assert calls == [1] and first.left == second.left < 1
    assert Budget(0.01).attempt(lambda: dear(1)) is None


def test_an_expansion_too_large_for_any_machine_is_refused():
    huge = sp.Add(*sp.symbols("x:30")) ** 40 + 1
    for rewrite in (factored, expanded):
        assert Budget().attempt(functools.partial(rewrite, huge)) is None
    assert tidy(huge) == huge


def test_a_child_process_returns_its_result_or_none():
    assert in_child_process(functools.partial(divmod, 7, 2)) == (3, 1)
    assert in_child_process(functools.partial(divmod, 7, 0)) is None


def test_a_child_process_that_does_not_finish_is_ended(monkeypatch):
    monkeypatch.setattr("netepi_sym.algebra.budget.START_SECONDS", 0)
    budget = Budget(0.2)
    with pytest.raises(OverBudgetError, match="budget"):
        budget.run(lambda: in_child_process(functools.partial(time.sleep, 3600)))
    assert budget.left == 0


def test_work_that_runs_out_stops_at_the_same_place_each_time():
    first, second = (ne.derive("sir").check_closure("keeling", seconds=0.04) for _ in range(2))
    assert "budget" in str(first)
    assert first.json() == second.json()
