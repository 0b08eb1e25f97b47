"""MATLAB and SBML exports, run in Octave and libRoadRunner against the Python result."""

import html
import shlex

import libsbml
import numpy as np
import pytest
import roadrunner
from scipy import io

import netepi_sym as ne
from netepi_sym.cli import main
from tests import programs, support

TIMES = np.linspace(0, 6, 13)
REGULAR = "regular:n=5,N=500,phi=0.2"
AWKWARD = """
N -> end : τ*(1 + a*cos(2*pi*t))*k[end] + 40*(t > 3)*(t < 3.01)
end -> y : lambda + abs(c - 2)^1.5/min(n, 7, 9)
y -> N : exp(-time)*sqrt(t + 1)
lambda = 2*τ
"""
SIS = {"tau": 0.6, "gamma": 1}
NEURONAL = {"wE": 0.5, "wI": 0.3, "hE": 0.1, "hI": 0.05, "alpha": 0.4}
# Rules, family, closure, network, parameters and start.
SCALAR = {
    "sis": ("sis", "pairwise", None, REGULAR, SIS, {"I": 0.01}),
    "keeling": ("seir", "pairwise", "keeling", REGULAR, SIS | {"sigma": 2}, {"I": 0.02}),
    "awkward": (AWKWARD, "pairwise", None, REGULAR, {"τ": 0.3, "a": 0.5, "c": 1, "time": 2}, {"end": 0.1}),
    "neuronal": ("neuronal", "mean-field", None, "regular:n=4,N=100", NEURONAL, {"Ep": 0.1, "Im": 0.3}),
    "quorum": ("A -> B : k[B] >= 2\nB -> A : 1/4", "pairwise", None, "regular:n=4,N=100", {}, {"B": 0.3}),
    "edges": ("sir", "edge-based", None, "karate", SIS, {"I": 0.05}),
}
BY_DEGREE = {
    "compact": ("sir", "compact-pairwise", None, "karate", SIS, {"I": 0.05}),
    "classes": ("neuronal", "degree-mean-field", None, "florentine", NEURONAL, {"Ep": 0.1, "Im": 0.3}),
}
FIELDS = {"τ": "tau", "end": "end_"}


def expected(rules, family, closure, network, params, initial):
    model = support.model(rules, family, closure)
    return model.solve(network=network, params=params, initial=initial, times=TIMES)


@pytest.fixture(scope="module")
def octave(tmp_path_factory):
    """What one Octave session makes of every case."""
    folder = tmp_path_factory.mktemp("octave")
    program, script = programs.program("octave-cli"), []
    for name, (rules, family, closure, network, params, initial) in (SCALAR | BY_DEGREE).items():
        system = support.system(rules, family, closure)
        system.export(folder / f"{name}_model.m")
        given = {"values": system.values(network, params), "initial": initial}
        fields = {key: {FIELDS.get(x, x): value for x, value in some.items()} for key, some in given.items()}
        io.savemat(folder / f"{name}.mat", {**fields, "times": TIMES})
        script.append(
            f"load {name}.mat; [counts, model] = {name}_model(values, initial, times);"
            f"results.{name} = cell2mat(struct2cell(counts).');"
        )
        if name == "keeling":
            script.append(
                "y = model.start + 1; results.jacobian = model.jacobian(0, y); h = 1e-5 * eye(numel(y));"
                "for j = 1:numel(y) results.differences(:, j) ="
                " (model.rhs(0, y + h(:, j)) - model.rhs(0, y - h(:, j))) / 2e-5; end;"
                "results.ends = keeling_model(values, initial, times([1, end])).I;"
                "try keeling_model(struct('tau', 1), initial, times); catch fault;"
                " results.message = fault.message; end;"
            )
    script.append("save('-v7', 'results.mat', '-struct', 'results');")
    result = programs.run([program, "--norc", "--eval", "\n".join(script)], folder)
    assert result.returncode == 0, result.stderr
    return io.loadmat(folder / "results.mat")


@pytest.mark.parametrize("name", [*SCALAR, *BY_DEGREE])
def test_octave_agrees_with_python(octave, name):
    counts = np.column_stack(list(expected(*(SCALAR | BY_DEGREE)[name]).values()))
    np.testing.assert_allclose(octave[name], counts, atol=2e-6 * counts[0].sum())


def test_octave_takes_a_system_whose_laws_fix_every_node_count(tmp_path):
    support.system("voter").reduce().export(tmp_path / "voter.m")
    call = "disp(voter(struct('n', 4, 'N', 100), struct('B', 0.25), [0, 1, 2]).B.')"
    result = programs.run([programs.program("octave-cli"), "--norc", "--eval", call], tmp_path)
    assert result.stdout.split() == ["25"] * 3


def test_octave_jacobian_two_times_and_missing_value(octave):
    np.testing.assert_allclose(octave["jacobian"], octave["differences"], atol=1e-5)
    np.testing.assert_allclose(octave["ends"].ravel(), octave["keeling"][[0, -1], 2], rtol=1e-5)
    assert "sigma has no value" in octave["message"][0]


def simulated(path, ids, changes=()):
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    problems = [document.getError(i) for i in range(document.getNumErrors())]
    assert not [
        problem.getMessage() for problem in problems if problem.getSeverity() >= libsbml.LIBSBML_SEV_ERROR
    ]
    runner = roadrunner.RoadRunner(str(path))
    for name, value in dict(changes).items():
        runner[f"init({name})"] = value
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-12
    return np.array(runner.simulate(0, TIMES[-1], TIMES.size, ids))


@pytest.mark.filterwarnings("ignore:An infection in this model can fade")
@pytest.mark.parametrize("name", SCALAR)
def test_roadrunner_agrees_with_python(name, tmp_path):
    rules, family, closure, network, params, initial = SCALAR[name]
    system = support.system(rules, family, closure)
    path = system.export(tmp_path / "model.xml", network=network, params=params, initial=initial)
    counts = np.column_stack(list(expected(*SCALAR[name]).values()))
    ids = ["N_" if state == "N" else state for state in system.process.states]
    np.testing.assert_allclose(simulated(path, ids), counts, atol=1e-6 * counts[0].sum())


def test_sbml_placeholders_are_stated_and_can_be_changed(tmp_path):
    with pytest.warns(ne.NetepiWarning, match="tau = 1, gamma = 1; the start I = 0.05"):
        path = support.system("sis").reduce().export(tmp_path / "sis.xml")
    found = simulated(path, ["S", "I"], {"tau": 0.6, "n": 5, "N": 500, "rho_I": 0.2})
    run = expected("sis", "pairwise", None, REGULAR, SIS, {"I": 0.2})
    np.testing.assert_allclose(found[:, 1], run["I"], atol=1e-3)


def test_the_header_command_writes_the_same_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    system = support.system("sis").reduce(keep=["[I]", "[S I]"])
    paths = [
        system.export("sis.xml", network="karate", params=SIS, initial={"I": 0.1}),
        system.export("sis.m"),
        system.export("sis.tex", symbols={"tau": r"\beta"}, fragment=True),
    ]
    for path in paths:
        before = path.read_text()
        line = next(line for line in before.splitlines() if "netepi-sym generate" in line)
        path.unlink()
        with pytest.raises(SystemExit, match="0"):
            main(shlex.split(html.unescape(line.lstrip("% ")))[1:])
        assert path.read_text() == before


@pytest.mark.parametrize(
    ("family", "name", "options", "message"),
    [
        ("individual", "a.m", {}, r"Export to \.c or \.py"),
        ("compact-pairwise", "a.xml", {}, "is an array"),
        ("pairwise", "sis-pairwise.m", {}, "sis_pairwise_model.m"),
        ("pairwise", "a.txt", {}, r"Choose from: \.py"),
        ("pairwise", "a.py", {"params": SIS}, "Only an SBML"),
        ("pairwise", "a.m", {"fragment": True}, r"for a \.tex file"),
    ],
)
def test_refusals_name_a_way_out(family, name, options, message, tmp_path):
    with pytest.raises(ne.NetepiError, match=message):
        support.system("sis", family).export(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
