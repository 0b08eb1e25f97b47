import pytest

from tests.properties import fuzz


@pytest.mark.parametrize(
    ("kind", "cases"), [("rules", 300), ("closure", 100), ("description", 150), ("file", 500)]
)
def test_damaged_input_ends_in_a_result_or_a_clear_error(kind, cases, tmp_path):
    outcomes = {fuzz.run_case(kind, number, tmp_path) for number in range(cases)}
    assert outcomes == {True, False}
