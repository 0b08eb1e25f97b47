"""Figures, read back from their axes and compared with known values."""

import numpy as np
import pytest
from matplotlib.contour import ContourSet

import netepi_sym as ne
from netepi_sym import plot
from netepi_sym.cli import main
from netepi_sym.report.figures import canvas
from netepi_sym.solve.sweep import Sweep
from tests import support

NETWORK = "regular:n=4,N=100"
SIS = {"network": NETWORK, "params": {"tau": 1, "gamma": 1}, "initial": {"I": 0.1}}
TIMES = np.linspace(0, 3, 13)
BACKWARD = "S -> I : tau*k[I] + b*k[I]*(k[I]-1)/2\nI -> S : 1"


@pytest.fixture
def ax():
    return canvas.offscreen()


def drawn(ax, label):
    """The points of every line with a label."""
    points = np.vstack([line.get_xydata() for line in ax.lines if line.get_label() == label])
    return points[np.isfinite(points).all(axis=1)]


def test_time_series_with_a_band(ax):
    run = support.model("sis").solve(**SIS, times=TIMES)
    simulated = ne.simulate("sis", **SIS, times=TIMES, runs=5, seed=1, backend="numpy")
    assert plot.time_series({"_a $b": run, "truth": simulated}, states="I", band=0.5, ax=ax) is ax
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], [run["I"], simulated["I"]])
    (band,) = ax.collections
    assert set(band.get_paths()[0].vertices[:, 1]) == set(simulated.quantile("I", [0.25, 0.75]).ravel())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        r"_a \$b",
        "truth\n5 runs, 50% band",
    ]


def test_phase_plane_above_the_threshold(ax):
    plot.phase_plane(support.system("sis"), **SIS, counts=("I", "[S I]"), ax=ax)
    endemic = 100 * 4 * (3 - 1) / (4 * 3 - 1)
    np.testing.assert_allclose(drawn(ax, "stable equilibrium"), [[endemic, endemic]])
    np.testing.assert_allclose(drawn(ax, "unstable equilibrium"), [[0, 0]], atol=1e-9)
    np.testing.assert_allclose(drawn(ax, "orbit")[[0, -1]], [[10, 36], [endemic, endemic]], rtol=1e-3)
    first = next(x for x in ax.collections if isinstance(x, ContourSet) and not x.filled)
    infected, pairs = first.get_paths()[0].vertices.T
    np.testing.assert_allclose(pairs, infected, atol=1e-4)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("[I]", "[SI]")


def test_phase_plane_below_the_threshold(ax):
    plot.phase_plane(support.system("sis"), network=NETWORK, params={"tau": 0.2, "gamma": 1}, ax=ax)
    np.testing.assert_allclose(drawn(ax, "stable equilibrium"), [[0, 0]], atol=1e-9)
    assert "unstable equilibrium" not in [line.get_label() for line in ax.lines]


def test_an_orbit_may_end_where_the_closure_is_undefined(ax):
    plot.phase_plane(support.system("si"), network=NETWORK, params={"tau": 1}, counts=("I", "S I"), ax=ax)
    np.testing.assert_allclose(drawn(ax, "orbit")[-1], [100, 0], atol=0.01)


@pytest.mark.parametrize(
    ("rules", "family", "counts", "message"),
    [
        ("sirs", "pairwise", None, "two scalar unknowns"),
        ("sis", "degree-mean-field", None, "two scalar unknowns"),
        ("sis", "pairwise", ("I", "I"), "two scalar unknowns"),
        ("sis", "pairwise", ("I", "Q"), "not an unknown"),
        ("S -> I : t*k[I]", "pairwise", None, "depend on time"),
    ],
)
def test_no_phase_plane(rules, family, counts, message, ax):
    with pytest.raises(ne.NetepiError, match=message):
        plot.phase_plane(support.system(rules, family), **SIS, counts=counts, ax=ax)


def test_a_backward_branch_is_dashed_up_to_its_fold(ax):
    diagram = support.system(BACKWARD, "mean-field").bifurcations(
        "tau", (0, 0.5), network=NETWORK, params={"b": 0.5}
    )
    plot.bifurcation_diagram(diagram, ax=ax)
    ((tau, count),) = drawn(ax, "fold")
    assert tau == pytest.approx((np.sqrt(12) - 3) / 4)
    np.testing.assert_allclose(drawn(ax, "transcritical"), [[0.25, 0]], atol=1e-6)
    stable, unstable = drawn(ax, "stable")[:, 1], drawn(ax, "not stable")[:, 1]
    assert unstable.max() <= count + 1e-6
    assert not ((stable > 0.1 * count) & (stable < 0.9 * count)).any()


def test_curves_over_a_sweep(ax):
    grid = {"tau": np.array([0.4, 0.1, 0.2]), "b": np.array([0.3, 0.6])}
    counts = np.add.outer(grid["tau"], 10 * grid["b"])[..., None]
    plot.parameter_map(Sweep(grid, np.array([5.0]), {"S": -counts, "I": counts}, {}), ax=ax)
    np.testing.assert_allclose(ax.collections[0].get_array(), [[3.1, 3.2, 3.4], [6.1, 6.2, 6.4]])
    system = support.system(BACKWARD, "mean-field")
    plot.parameter_map(
        system.bifurcation_curves({"tau": (0.05, 0.4), "b": (0.3, 0.6)}, network=NETWORK), ax=ax
    )
    tau, b = drawn(ax, "fold").T
    np.testing.assert_allclose(tau, (np.sqrt(24 * b) - 6 * b) / 4, atol=1e-5)


def test_the_critical_manifold_attracts_below_the_threshold(ax):
    setting = {"network": NETWORK, "params": {"tau": 0.5, "gamma": 1, "delta": 0.01}, "initial": {"I": 0.01}}
    times = np.linspace(0, 100, 201)
    plot.fast_slow(support.system("sirs", "mean-field"), "delta", **setting, times=times, ax=ax)
    attracting, repelling = drawn(ax, "attracting"), drawn(ax, "repelling")
    assert 49.8 < attracting[:, 0].max() <= 50 <= repelling[:, 0].min() < 50.2
    assert repelling[:, 0].max() <= 100
    assert not attracting[:, 1].any()
    run = support.model("sirs", "mean-field").solve(**setting, times=times, atol=1e-30)
    np.testing.assert_allclose(drawn(ax, "orbit"), np.column_stack([run["S"], run["I"]]), atol=1e-4)


@pytest.mark.parametrize("name", ["a.png", "a.svg", "a.pdf"])
def test_the_command_replaces_only_its_own_figure(name, tmp_path, capsys):
    path = tmp_path / name
    command = ["solve", "sis", "-n", NETWORK, "--set", "tau=1", "--set", "gamma=1", "--initial", "I=0.1"]
    path.write_text("mine")
    for extra, status in (([], "2"), (["--force"], "0"), ([], "0")):
        with pytest.raises(SystemExit, match=status):
            main([*command, "--points", "3", "--plot", str(path), *extra])
    assert path.read_bytes()[:5] in {b"\x89PNG\r", b"<?xml", b"%PDF-"}
    assert capsys.readouterr().out.startswith("t,S,I\n")


def test_phase_plane_of_a_closure_with_a_fractional_power(ax):
    closed = support.system("sirs", "mean-field", "[A B] = n*([A]/N)^0.5*[B]")
    params = {"tau": 0.5, "gamma": 1, "delta": 0.2}
    plot.phase_plane(closed, network="regular:n=6,N=1000", params=params, initial={"I": 0.01}, ax=ax)
    (orbit,) = (line for line in ax.lines if line.get_label() == "orbit")
    # At the endemic state τ·n·√([S]/N) = γ, and γ[I] = δ[R].
    assert orbit.get_xydata()[-1] == pytest.approx([1000 / 9, 8000 / 9 / 6], rel=1e-3)
