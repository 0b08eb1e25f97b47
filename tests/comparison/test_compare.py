import csv
import io

import networkx as nx
import numpy as np
import pytest

import netepi_sym as ne
from netepi_sym.cli import main
from tests.support import system

TIMES = np.linspace(0, 10, 51)
SMALL = {"network": "cube", "params": {"tau": 0.8, "gamma": 1}, "initial": {"I": 0.25}, "times": TIMES}
SCALED = "[A B C] = c*[A B]*[B C]/[B]"


def against_200_runs(graph, tau, families):
    problem = {"network": graph, "params": {"tau": tau, "gamma": 1}, "initial": {"I": 0.05}, "times": TIMES}
    return ne.compare("sis", **problem, families=families, runs=200, seed=1, triples=len(families) > 2)


def test_pairwise_beats_mean_field_on_a_random_regular_graph():
    result = against_200_runs(nx.random_regular_graph(20, 1000, seed=1), 0.1, ["mean-field", "pairwise"])
    assert list(result) == ["pairwise", "mean-field"]
    assert result["mean-field"].error > 3 * result["pairwise"].error
    assert result["mean-field"].error > 10 * result.noise > 0


def test_degree_classes_beat_pairwise_on_a_bimodal_graph():
    degrees = np.repeat([5, 35], 500)
    graph = nx.Graph(nx.configuration_model(degrees, seed=1))
    finer = ["compact-pairwise", "heterogeneous-pairwise"]
    result = against_200_runs(graph, 3 * degrees.sum() / (degrees @ degrees), ["pairwise", *finer])
    for family in finer:
        assert result["pairwise"].error > 5 * result[family].error
        assert result[family].counts["[S S I]"].error < 0.03
        assert list(result[family].counts) == ["[S S I]", "[I S I]"]
    assert result["pairwise"].counts["[S S I]"].bias < -0.3


def test_a_small_graph_is_measured_against_the_master_equation():
    problem = {**SMALL, "network": nx.balanced_tree(2, 2), "initial": {"I": [3]}}
    result = ne.compare("sir", **problem, families=["mean-field", "pair-based"])
    assert result.noise == 0
    assert result["pair-based"].error < 1e-6  # it is exact on trees
    gaps = np.array([result["mean-field"].run[state] - result.truth[state] for state in "SIR"]) / 7
    assert result["mean-field"].error == pytest.approx(np.sqrt(np.mean(gaps**2)))
    assert result["mean-field"].largest == pytest.approx(abs(gaps).max())
    assert "Against the master equation" in str(result)


def test_closures_take_their_own_parameters_and_both_truths_give_the_same_triples():
    problem = {
        **SMALL,
        "params": {"tau": 0.8, "gamma": 1, "c": 2 / 3},
        "families": "pairwise",
        "triples": True,
    }
    exact = ne.compare("sis", **problem, closures={"mine": SCALED, "poisson": "poisson"})
    default, mine, poisson = (exact[f"pairwise{name}"] for name in ("", " + mine", " + poisson"))
    assert mine.error == pytest.approx(default.error, rel=1e-4)
    triples = default.counts["[S S I]"]
    assert [triples.true[0], triples.predicted[0]] == pytest.approx([8 * 3 * 2 * 0.75**2 * 0.25] * 2)
    assert poisson.counts["[S S I]"].predicted == pytest.approx(1.5 * triples.predicted)
    simulated = ne.compare("sis", **problem, closures=SCALED, truth="simulation", runs=3000, seed=1)
    assert simulated["pairwise + closure 1"].counts["[S S I]"].true == pytest.approx(triples.true, abs=0.3)


def test_families_that_do_not_apply_are_left_out_with_the_reason():
    result = ne.compare("sis", **{**SMALL, "network": nx.cycle_graph(5, nx.DiGraph)})
    assert list(result) == ["individual"]
    assert "directed" in result.skipped["pairwise"]
    with pytest.raises(ne.NetepiError, match="left out"):
        result["pairwise"]


def test_closed_systems_take_part_and_the_result_plots():
    result = ne.compare("sis", **SMALL, families=[system("sis", "pairwise", "poisson"), system("sis")] * 2)
    assert sorted(result)[:3] == ["pairwise", "pairwise (2)", "pairwise + poisson"]
    ax = result.plot()
    assert ax.get_ylabel() == "nodes in I"
    assert np.array_equal(ax.lines[0].get_ydata(), result.truth["I"])
    assert len(ax.lines) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"families": ["pairwize"]}, "Did you mean pairwise"),
        ({"families": ["edge-based"]}, "nothing to compare"),
        ({"families": [ne.derive("sir")]}, "other rules"),
        ({"closures": ["keelin"]}, "keeling"),
        ({"closures": [SCALED]}, "No value for c"),
        ({"params": {"tau": 1, "gamma": 1, "c": 1}}, "no parameter 'c'"),
        ({"truth": "exact"}, "no truth"),
        ({"state": "R"}, "no state"),
        ({"runs": 1}, "runs is 1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ne.NetepiError, match=message):
        ne.compare("sis", **{**SMALL, "families": ["pairwise"], **options})


def command(capsys, words):
    problem = "--network cube --set tau=0.8 --set gamma=1 --initial I=0.25 --until 10 --points 51"
    with pytest.raises(SystemExit) as stop:
        main(f"{words} {problem}".split())
    assert stop.value.code == 0
    return capsys.readouterr().out


def test_the_simulate_command(capsys):
    text = command(capsys, "simulate sis --runs 20 --seed 3 --quantile 0.9 --by triple")
    rows, ensemble = list(csv.DictReader(io.StringIO(text))), ne.simulate("sis", **SMALL, runs=20, seed=3)
    expected = {
        "I": ensemble["I"],
        "I (standard error)": ensemble.standard_error("I"),
        "I (quantile 0.9)": ensemble.quantile("I", 0.9),
        "[S S I]": ensemble.triples("S", "S", "I"),
    }
    for heading, series in expected.items():
        assert [float(row[heading]) for row in rows] == pytest.approx(series)


def test_the_compare_command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = command(capsys, "compare sis -f mean-field -f pairwise -c poisson --triples --plot out.svg")
    assert table.index("1  pairwise ") < table.index("mean-field")
    assert "pairwise + poisson  [S S I]" in table
    assert "<svg" in (tmp_path / "out.svg").read_text()
    (row,) = csv.DictReader(io.StringIO(command(capsys, "compare sis -f pairwise --csv")))
    assert f"{float(row['error']):.5f}" in table
