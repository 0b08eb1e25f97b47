import pytest

from netepi_sym import limits


@pytest.fixture(autouse=True)
def ample_budget(monkeypatch):
    """A slow machine must find the same formulas."""
    monkeypatch.setenv(limits.variable("symbolic_seconds"), "60")
