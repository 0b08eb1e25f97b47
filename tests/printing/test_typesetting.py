"""Equations on the page and in the terminal."""

import re

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import netepi_sym as ne
from netepi_sym.cli import main
from netepi_sym.printing.latex_text import latex_prose
from netepi_sym.printing.latex_widths import points
from netepi_sym.printing.line_breaking import wrap
from netepi_sym.printing.notation import Latex, Notation
from netepi_sym.printing.typesetting import Typesetter
from tests import programs, support
from tests.codegen.latex_matrix import check, compile_fragments

NAMES = """
S_low -> I_2 : beta_in*k[I_2]*(1 + a*cos(2*pi*t)) + tau1*(k[I_2] >= 2)
I_2 -> Восст : gamma_rec + τ + tau + tau_1 + abs(lambda - 1)^(1/3)
Восст -> S_low : min(end, N/n, 2.5e-3)*sqrt(x_)
"""


def setter(notation):
    return Typesetter(support.system("sis")._record, notation)


def test_pairwise_sis_reads_like_the_textbook():
    assert str(ne.derive("sis")).splitlines()[2:4] == [
        "d[SS]/dt = −2τ[SSI] + 2γ[SI]",
        "d[SI]/dt = τ([SSI] − [SI] − [ISI]) + γ([II] − [SI])",
    ]
    latex = support.system("sis").latex()
    assert r"\dot{[SS]} &= -2 \tau \frac{n - 1}{n} \frac{[SS] [SI]}{[S]} + 2 \gamma [SI]" in latex


def test_sums_and_named_quantities():
    latex = support.system("sis", "degree-mean-field").latex()
    assert latex.index("where") < latex.index(r"\pi_{I} &= \frac{\sum_{k} k [I_{k}]}{\sum_{k} k N_{k}}")


def test_a_rate_is_written_once_whichever_index_goes_with_it():
    rows = re.split(r"\n(?= *d\[|where)", str(support.system("sis", "heterogeneous-pairwise")))
    assert [row.count("τ") for row in rows[:5]] == [1] * 5


def test_a_sum_ends_its_term():
    assert "[SₖS]/[SS] Σ_{k′}" in str(support.system("sir", "precompact-pairwise"))


@pytest.mark.parametrize("family", ["mean-field", "compact-pairwise", "effective-degree", "individual"])
def test_terminal_lines_fit(family):
    assert max(map(len, str(support.system("neuronal", family)).splitlines())) <= 100


def test_motifs_are_named_in_a_terminal_and_drawn_in_latex():
    system = ne.derive("sis", "motif", order=3).close()
    lefts = [line.split(" = ")[0].strip() for line in str(system).splitlines() if "/dt" in line]
    assert len(set(lefts)) == 15
    assert "d[SSI; triangle]/dt" in lefts
    assert r"\begin{picture}" in system.latex()
    assert "picture" not in system._repr_latex_()


def test_the_map_is_written_as_an_update():
    assert "[I] ← [I] + 0.25" in str(support.system("sis").discrete(0.25))


def test_names_are_typeset_and_stay_distinct():
    latex = support.system(NAMES, "mean-field").latex()
    for expected in (r"\gamma_{\mathrm{rec}}", r"[S_{\mathrm{low}}]", "[I_{2}]", r"\lambda"):
        assert expected in latex
    write = Typesetter(support.system(NAMES, "mean-field")._record, Latex())
    assert len({write(x) for x in sp.symbols("τ tau tau1 tau_1")}) == 4
    assert latex.isascii()


def test_degree_moments_relations_and_matrices():
    tau, k1, k2 = sp.symbols("tau k1 k2")
    assert setter(Notation()).formula(tau * k2 >= k1) == "τ ⟨k²⟩ ≥ ⟨k⟩"
    assert setter(Notation()).formula(sp.Matrix([[tau / 2, 1.5e-9], [-sp.oo, 0]])) == "(τ/2, 1.5e-09; −∞, 0)"


def test_fractions_are_not_stacked():
    a, b, c = sp.symbols("a b c")
    assert setter(Latex()).formula((a - b) / 2 / c) == r"\frac{a - b}{2 c}"


def test_a_characteristic_polynomial_goes_by_falling_powers():
    root, tau = sp.symbols("lambda tau")
    assert setter(Notation()).formula(tau - tau * root + root**2) == "λ² − τ λ + τ"
    assert setter(Notation()).formula(sp.Derivative(sp.Symbol("[S I]"), sp.Symbol("t"))) == "d[SI]/dt"


def test_users_symbols():
    latex = support.system("sis").latex(symbols={"tau": r"\beta_1", "I": r"I^{*}", "n": r"\bar k"})
    assert r"\tau" not in latex
    assert r"\beta_1" in latex
    assert r"\frac{\bar k - 1}{\bar k} \frac{[SS] [SI^{*}]}{[S]}" in latex


@pytest.mark.filterwarnings("ignore:.*is read as a parameter")
def test_a_name_that_is_both_a_parameter_and_a_state():
    system = support.system("A -> B : B", "mean-field")
    assert r"\dot{[B]} &= b [A]" in system.latex(symbols={"B": "b"})
    assert r"\dot{[b]} &= B [A]" in system.latex(symbols={"[B]": "b"})


@pytest.mark.parametrize(
    "symbols",
    [{"tua": "b"}, {"tau": "$b$"}, {"tau": "{b"}, {"tau": "}{"}, {"tau": "\beta"}, {"tau": "b_"}, "b"],
)
def test_bad_symbols(symbols):
    with pytest.raises(ne.NetepiError, match="symbol"):
        support.system("sis").latex(symbols=symbols)


def test_the_command_takes_symbols_and_a_width(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["derive", "sis", "--keep", "[I]", "--keep", "[S I]", "--latex", "--symbol", r"tau=\beta"])
    expected = support.system("sis").reduce(keep=["I", "S I"]).latex(symbols={"tau": r"\beta"})
    assert capsys.readouterr().out == f"% Reduced system\n{expected}"
    assert support.system("sir").latex(width=200).count("\n") > support.system("sir").latex().count("\n")


def test_notebooks_get_one_formula():
    for stage in (ne.derive("sis", "precompact-pairwise"), support.system("sis", "compact-pairwise")):
        assert re.fullmatch(r"\$\$\\begin\{aligned\}[^$]*\\end\{aligned\}\$\$\n", stage._repr_latex_())


LETTERS = sp.symbols("a b c d")
FORMULAS = st.recursive(
    st.sampled_from([*LETTERS, sp.Integer(3), sp.Rational(2, 7)]),
    lambda parts: st.one_of(
        st.builds(sp.Add, parts, parts),
        st.builds(sp.Mul, parts, parts, parts),
        st.builds(lambda x, y: x - y, parts, parts),
        st.builds(lambda x, y: x / (y**2 + 1), parts, parts),
        st.builds(lambda x: sp.sqrt(x**2 + 1), parts),
    ),
    max_leaves=14,
)


def read_back(latex):
    """The value of LaTeX over LETTERS, read with the usual precedence."""
    text = re.sub(r"\\bigg?[lr]|\\times|\\cdot", " ", latex)
    patterns = {
        r"\\frac\{([^{}]*)\}\{([^{}]*)\}": r"((\1)/(\2))",
        r"\\sqrt\{([^{}]*)\}": r"((\1)**(1/2))",
        r"\^\{([^{}]*)\}": r"**(\1)",
    }
    while "{" in text:
        for pattern, plain in patterns.items():
            text = re.sub(pattern, plain, text)
    text = re.sub(r"(?<=[\w)])(\s+(?=[\w(])|(?=\())", "*", text)
    return eval(text, dict(zip("abcd", (0.3, 1.7, 2.9, 0.55), strict=True)))


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(FORMULAS, st.sampled_from([60, 120, 1000]))
def test_a_formula_means_the_same_when_typeset_and_broken(expr, width):
    value = float(expr.subs(dict(zip(LETTERS, (0.3, 1.7, 2.9, 0.55), strict=True))))
    for latex in (setter(Latex())(expr), setter(Latex()).grouped(expr)):
        np.testing.assert_allclose(read_back(" ".join(wrap(latex, width, latex=True))), value, atol=1e-9)


def test_short_brackets_stay_whole_in_a_terminal():
    lines = wrap("τ(2σ + 2μ)(n − 1)/((σ + μ)(γ + μ + τ))", 22, latex=False)
    assert lines == ["τ(2σ + 2μ)(n − 1)", "/((σ + μ)(γ + μ + τ))"]


def test_a_wide_fraction_is_opened():
    top = sp.expand((sum(LETTERS) + 1) ** 3)
    lines = wrap(setter(Latex())(sp.sqrt(top) / (top + 7)), 200, latex=True)
    assert max(map(points, lines)) <= 200


@pytest.mark.parametrize("process", ["sir", "neuronal"])
def test_every_family_fits_the_page(process, tmp_path):
    assert check(process, tmp_path) >= 9


def test_awkward_names_and_closures_fit_a_column(tmp_path):
    symbols = {"tau": r"\beta^{*}_1", "I": "I'", "S": r"\mathcal{S}", "phi": "c_3"}
    fragments = [
        support.system(NAMES, "mean-field").latex(),
        support.system("Susceptible_child -> Infectious_child : contact*k[Infectious_child]").latex(),
        support.system("sir", "pairwise", "barnard").latex(symbols=symbols),
        support.system("sis", "pairwise", "super-compact").reduce().latex(),
        latex_prose(r"\input{x} 100% $5 & #1 a_b ^ ~ é τ′ k₂ <⟨k²⟩> 疫 [x] `y`"),
    ]
    assert compile_fragments(fragments, tmp_path / "awkward.tex").exists()
    narrow = [support.system("seir", "pairwise", "keeling").latex(width=229)]
    preamble = "\\documentclass[twocolumn]{article}\\usepackage{amsmath}\\allowdisplaybreaks"
    assert compile_fragments(narrow, tmp_path / "narrow.tex", preamble).exists()
    assert programs.pdflatex(support.system(NAMES, "pairwise").export(tmp_path / "names.tex")).exists()
