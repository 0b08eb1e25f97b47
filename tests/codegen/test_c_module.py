"""C exports, compiled strictly and run against the Python module."""

import re

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import netepi_sym as ne
from netepi_sym.families import FAMILIES
from netepi_sym.solve.solvers.numpy_solver import Solver
from tests import programs, support

FLAGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
QUORUM = "A -> B : tau*(k[B] >= 2) + 0.1*tanh(k[C])\nB -> C : gamma\nC -> A : 1/4"
AWKWARD = r"""
# */ #error out /* ??/
int -> état : τ*(1 + NAN*cos(2*pi*t))*k[état] + 4*(t > 0.5)  # \
état -> int : double + abs(m - 2)^1.5/min(n, 7, 9) + exp(-y)*sqrt(t + 1)
double = 2*τ
"""
FIELDS = {"τ": "tau", "NAN": "NAN_", "double": None, "m": "m_"}
GRAPH = nx.florentine_families_graph()
GRAPH.add_node("alone")
WEIGHTED = ne.Network(
    nx.DiGraph([(u, v, {"w": 0.5 + (u + v) % 3}) for u, v in nx.gnm_random_graph(8, 20, 1, True).edges]),
    weight="w",
)
# Rules, family, closure and network.
CASES = [
    *(("sir", family, None, GRAPH) for family in FAMILIES if family not in {"master-equation", "motif"}),
    ("sis", "motif", None, "regular:n=3,N=100"),
    ("sirs", "pairwise", "keeling", "regular:n=5,N=500,phi=0.2"),
    (QUORUM, "pairwise", None, "regular:n=4,N=100"),
    (QUORUM, "degree-mean-field", None, GRAPH),
    (QUORUM, "individual", None, WEIGHTED),
    ("A -> B : 1", "degree-mean-field", None, GRAPH),
    (AWKWARD, "compact-pairwise", None, GRAPH),
]

MAIN = r"""
#define MODEL_DECLARATIONS_ONLY
#include "model.c"
#include <stdio.h>
#include <stdlib.h>

static void show(const double *numbers, long count)
{
    for (long i = 0; i < count; i++)
        printf("%.17g ", numbers[i]);
    puts("");
}

int main(void)
{
    const char *error;
    model_values values = model_unset();
    SETTINGS
    model_model *m = model_create(&values, fractions, &error);
    if (!m)
        return puts(error), 0;
    const long n = model_size(m);
    double *y = calloc(n * (n + 1) + MODEL_STATES, sizeof(double)), *out = y + n;
    model_start(m, y), show(y, n);
    for (long i = 0; i < n; i++)
        y[i] *= 1 - 0.01 * (i % 7);
    model_rhs(m, 0.7, y, out), show(out, n);
    model_jacobian(m, 0.7, y, out), show(out, n * n);
    model_outputs(m, 0.7, y, out), show(out, MODEL_STATES);
    model_free(m), free(y);
    return 0;
}
"""


def array(kind, numbers):
    return f"(const {kind}[]){{{', '.join(map(repr, np.asarray(numbers).tolist()))}}}"


def settings(values, fractions, source):
    """C statements that set those of the values that the file declares."""
    members = re.search(r"typedef struct \{([^}]*)\} model_values", source)[1]
    yield f"const double *fractions = {array('double', fractions)};"
    for name, value in values.items():
        if not re.search(rf"[ *]{(name := FIELDS.get(name, name))}[,;]", members):
            continue
        if sparse.issparse(value):
            entries = value.tocoo()
            lists = array("long", entries.row), array("long", entries.col), array("double", entries.data)
            yield f"values.{name} = (model_matrix){{{value.shape[0]}, {entries.nnz}, {', '.join(lists)}}};"
        elif np.ndim(value):
            yield f"values.{name} = {array('double', value)}, values.size_degrees = {len(value)};"
        else:
            yield f"values.{name} = {float(value)!r};"


def printed(system, values, fractions, folder, main=MAIN):
    compiler = programs.program("gcc", "cc", "clang")
    source = system.export(folder / "model.c").read_text("utf-8")
    (folder / "main.c").write_text(main.replace("SETTINGS", "\n".join(settings(values, fractions, source))))
    built = programs.run([compiler, *FLAGS, "main.c", "model.c", "-lm", "-o", "main"], folder)
    assert built.returncode == 0, built.stderr
    ran = programs.run([str(folder / "main")], folder)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.splitlines()


@pytest.mark.parametrize(("rules", "family", "closure", "network"), CASES)
def test_c_agrees_with_python(rules, family, closure, network, tmp_path):
    hierarchy = ne.derive(rules, family, order=3) if family == "motif" else ne.derive(rules, family)
    system, states = hierarchy.close(closure), hierarchy.process.states
    free = [name for name in system.process.parameters if name != "double"]
    values = system.values(network, {name: 0.3 + 0.1 * position for position, name in enumerate(free)})
    fractions = [0.0, 0.2, 0.1][: len(states)]
    start, rhs, jacobian, outputs = (
        np.array(line.split(), float) for line in printed(system, values, fractions, tmp_path)
    )
    module = Solver(system._for_solving()).module
    constants = module.Constants(values, dict(zip(states[1:], fractions[1:], strict=True)))
    y = constants.start * (1 - 0.01 * (np.arange(start.size) % 7))
    close = {"rtol": 1e-10, "atol": 1e-10}
    np.testing.assert_allclose(start, constants.start, **close)
    np.testing.assert_allclose(rhs, module.rhs(0.7, y, constants), **close)
    np.testing.assert_allclose(jacobian, module.jacobian(0.7, y, constants, dense=True).ravel(), **close)
    np.testing.assert_allclose(
        outputs, np.ravel(module.outputs(np.array([0.7]), y[:, None], constants)), **close
    )


def test_the_documented_program_solves_the_model(tmp_path):
    main = re.search(r"```c\n(.*?)```", (support.ROOT / "docs/c.md").read_text("utf-8"), re.DOTALL)[1]
    (tmp_path / "main.c").write_text(main)
    support.system("sis", "compact-pairwise").export(tmp_path / "sis.c")
    built = programs.run([programs.program("gcc", "cc", "clang"), *FLAGS, "-O2", "main.c", "-lm"], tmp_path)
    assert built.returncode == 0, built.stderr
    run = support.model("sis", "compact-pairwise").solve(
        network="degrees:3=600,10=400", params={"tau": 0.3, "gamma": 1}, initial={"I": 0.01}, times=[0, 5]
    )
    answer = float(programs.run([str(tmp_path / "a.out")], tmp_path).stdout.split()[-1])
    assert answer == pytest.approx(run["I"][-1], rel=1e-3)


@pytest.mark.parametrize(
    ("rules", "family", "change", "fractions", "message"),
    [
        ("sis", "pairwise", {"tau": None}, [0, 0.1], "Give tau a finite value"),
        ("sis", "pairwise", {}, [0, 1.1], "fractions must be from 0 to 1"),
        ("sis", "degree-mean-field", {"k": None}, [0, 0.1], "Set k, N_k and size_degrees"),
        ("sis", "pair-based", {"adjacency": sparse.eye_array(3, k=1)}, [0, 0.1], "undirected"),
        (QUORUM, "mean-field", {"n": 2.5}, [0, 0.1, 0], "whole degrees"),
    ],
)
def test_unusable_values_give_a_message(rules, family, change, fractions, message, tmp_path):
    system = support.system(rules, family)
    values = system.values("cube", {"tau": 1, "gamma": 1}) | change
    given = {name: value for name, value in values.items() if value is not None}
    assert message in printed(system, given, fractions, tmp_path)[0]


def test_the_master_equation_is_refused(tmp_path):
    with pytest.raises(ne.NetepiError, match="cannot be written in C"):
        support.system("sis", "master-equation").export(tmp_path / "model.c")
    assert not list(tmp_path.iterdir())
