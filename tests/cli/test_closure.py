import json

import pytest

from netepi_sym.cli import main

FORM = "[A B C] = c*[A B]*[B C]/[B]"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run_closure(*words, code=0):
        with pytest.raises(SystemExit) as stop:
            main(["closure", *words])
        printed = capsys.readouterr()
        assert stop.value.code == code, printed.err
        return printed.err if code else printed.out

    return run_closure


def test_check_shows_the_residual(run):
    assert "NO   sums to the counts below it" in run("check", "sis", "-c", "poisson")
    found = json.loads(run("check", "sis", "-c", "poisson", "--json"))["checks"]
    assert found["sum"]["residuals"]["[I S I] + [S S I] - (n - 1)*[S I]"] == "[S I]"
    assert found["scaling"]["holds"] is True


def test_a_solved_closure_is_saved_and_read_again(run):
    text = run("solve", "sis", "-c", FORM, "--condition", "sum", "-o", "mine")
    assert text == "# c = (n - 1)/n, solved from: sum\n[A B C] = (n - 1)/n*[A B]*[B C]/[B]\n"
    assert "NO" not in run("check", "sir", "-c", "mine")
    assert "--force" in run("derive", "sis", "-d", "poisson", "-o", "mine", code=2)
    assert "[A B C] = [A B]*[B C]/[B]" in run("derive", "sis", "-d", "poisson", "-o", "mine", "--force")


def test_fit(run):
    setting = "-n regular:n=6,N=200 --set tau=0.4 --set gamma=1 --initial I=0.2 --until 2 --points 5"
    text = run(
        "fit", "sis", "-c", FORM, *setting.split(), "--runs", "10", "--seed", "1", "--backend", "numpy"
    )
    assert float(text.split("c = ")[-1]) == pytest.approx(5 / 6, abs=0.05)


def test_a_form_is_needed(run):
    assert "Give a form" in run("solve", "sis", code=2)
