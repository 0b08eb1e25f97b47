import pickle

import pytest
import sympy as sp

import netepi_sym as ne
from netepi_sym.errors import LimitError
from netepi_sym.rules import builtin_processes, neighbours

tau, gamma, a, t, k = sp.symbols("tau gamma a t k")
SIS = "S -> I : tau*k[I]\nI -> S : gamma"


def rates(text):
    return {(rule.source, rule.target): rule.rate for rule in ne.Process(text).transitions}


def rate(formula):
    return rates(f"S -> I : {formula}")["S", "I"]


def test_a_seasonal_model_with_a_default():
    process = ne.Process(
        "# SEIRS\nS -> E : tau*(1 + a*cos(2*pi*t))*k[I]  # forced\nE -> I : sigma\n\n"
        "I -> R : gamma\nR -> S : delta\ngamma = 1/7"
    )
    assert process.states == ("S", "E", "I", "R")
    assert process.infected == ("E", "I")
    assert set(process.parameters) == {"tau", "a", "sigma", "gamma", "delta"}
    assert process.defaults == {gamma: sp.Rational(1, 7)}
    assert process.transitions[0].rate == tau * (1 + a * sp.cos(2 * sp.pi * t)) * neighbours("I")
    assert process.time_dependent


@pytest.mark.parametrize("rule", ["S + I -> I + I", "I + S -> I + I", "S + I -> 2I", "I + S -> 2 I"])
def test_a_contact_rule_is_a_rate_for_each_edge(rule):
    assert rates(f"{rule} : tau") == {("S", "I"): tau * neighbours("I")}


def test_a_star_stands_for_every_other_state_and_rates_add():
    found = rates(f"states S I R\n{SIS}\n* -> S : a")
    assert found == {("S", "I"): tau * neighbours("I"), ("I", "S"): gamma + a, ("R", "S"): a}


def test_declarations_set_the_order_and_the_infected():
    process = ne.Process(f"{SIS}\nstates: I, S, V\ninfected V I")
    assert (process.states, process.infected) == (("I", "S", "V"), ("I", "V"))


@pytest.mark.parametrize(
    ("name", "infected"),
    [("sis", "I"), ("seirs", "E I"), ("sirv", "I"), ("rumour", "Y"), ("two-strain", "I1 I2"), ("voter", "")],
)
def test_infected_states_are_inferred(name, infected):
    assert ne.Process.load(name).infected == tuple(infected.split())


@pytest.mark.parametrize(
    ("rules", "infected"),
    [
        ("S -> I : tau*k[I]; I -> S : gamma + p*k[S]", ("I",)),
        ("S -> I : tau*k[I]; I -> R : gamma; I -> S : p*k[S]", ("I",)),
        ("A -> B : a + k[B]/k; B -> A : a + k[A]/k", ()),
        ("S -> E : a*k[W]; E -> I : s; I -> R : g; V -> W : b*k[I]; W -> V : m", ("E", "I", "W")),
    ],
)
def test_infected_states_with_helped_recovery_or_vectors(rules, infected):
    assert ne.Process(rules).infected == infected


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("0.1", sp.Rational(1, 10)),
        ("2.5e-3", sp.Rational(1, 400)),
        ("1", 1),
        ("2^3^2", 512),
        ("5 - 2**2", 1),
        ("9 + -2^2", 5),
        ("2^-1", sp.Rational(1, 2)),
        ("12/2/3", 2),
        ("5 - 2 - 1", 2),
        ("(1 < 2 <= 2) + (3 == 4) + (3 != 4)", 2),
        ("max(0,5) + min(3, 2, 4) + abs(-1) + sqrt(4) + exp(0) + log(1) + tanh(0) + sin(0)", 11),
        ("a/k", a / k),
    ],
)
def test_arithmetic_is_exact(formula, value):
    assert rate(formula) == value


@pytest.mark.parametrize(
    "name", ["I", "E", "S", "beta", "lambda", "phi", "np", "τ", "β₁", "exp", "__import__"]
)
def test_every_other_name_is_the_users_own(name):
    process = ne.Process(f"S -> I : {name}*k[I]\n{name} = 2")
    assert process.parameters == (name,)
    assert process.transitions[0].rate == sp.Symbol(name) * neighbours("I")


def test_states_may_have_reserved_names_and_the_network_s_are_not_parameters():
    process = ne.Process("N -> t : tau*k[t]/n + 1/N")
    assert (process.states, process.parameters) == (("N", "t"), ("tau",))


def test_defaults_come_after_those_they_use():
    assert list(ne.Process(f"{SIS}\ntau = a*gamma/n\ngamma = 2*a\na = 1").defaults) == [a, gamma, tau]


def test_a_rate_may_divide_by_a_count_inside_min():
    found = pickle.loads(pickle.dumps(rate("min(1, 1/k[I])")))
    assert found.subs(neighbours("I"), 4) == sp.Rational(1, 4)


@pytest.mark.parametrize(
    ("marked", "message"),
    [
        ("S -> I : tau ‸k[I]", r"Write \* for a product"),
        ("S -> I : 2‸tau", r"Write \* for a product"),
        ("S → I : τ² ‸k[I]", r"Write \* for a product"),
        ("S -> I : ‸τk[I]", r"τ\*k\[I\]"),
        ("S -> I : 0‸,5*k[I]", "with a point"),
        ("S -> I : min(1, 0‸,5*k[I])", "decimal comma"),
        ("S -> I : ‸exp(0,5)", "with a point"),
        ("S -> I : tau*k‸[i]", "Did you mean I"),
        ("S -> I : tau*‸k(I)", r"Write k\[I\]"),
        ("S -> I : tau*‸K[I]", r"Write k\[I\]\."),
        ("S -> I : tau*‸[I]", r"Write k\[I\]"),
        ("S -> I : tau*k‸{I}", "braces"),
        ("S -> I : ‸\\tau*k[I]", "backslash"),
        ("S -> I : ‸ln(a)", "Did you mean log"),
        ("S -> I : ‸tau(1 + a)", r"tau\*\("),
        ("S -> I : (tau*k[I]‸", "brackets"),
        ("S -> I : tau*‸", "Complete"),
        ("S -> I : 5‸%", "fraction"),
        ("S -> I : tau /‸/ rate", "starts with #"),
        ("S -> I : k[I] ‸=> 2", ">="),
        ("S -> I : tau ‸= 2", "line of its own"),
        ("S -> I : ‸-1", "negative"),
        ("S -> I : ‸1/0", "finite real"),
        ("S -> I : ‸sqrt(-1)", "finite real"),
        ("S -> I : ‸1e999", "out of range"),
        ("S -> I : exp(‸exp(exp(100)))", "out of range"),
        ("S -> I‸", "expected ':'"),
        ("S -> I‸, tau", "expected ':'"),
        ("S -> I ‸-> R : a", "one arrow"),
        ("S ‸<-> I : a", "each direction"),
        ("S -> ‸0 : a", "death with replacement"),
        ("S -> ‸S : a", "changes nothing"),
        ("S + I -> ‸E + R : a", "exactly one end"),
        ("‸i -> R : a", "differ only in case. Write I"),
        ("‸States S I", "Did you mean states"),
        ("‸My first model", "comment starts with #"),
        ("infected ‸X", "not a state"),
        ("states S I ‸S", "twice"),
        ("‸n = 4", "mean degree"),
        ("a = ‸2*t", "a default is a constant"),
        ("‸a = a + 1", "circle"),
        ("a = 1; ‸a = 2", "already has a default"),
        ("S -> I : __import__(‸'os')", "quotes"),
    ],
)
def test_a_mistake_shows_its_line_with_a_caret_and_names_the_fix(marked, message):
    line = marked.replace("‸", "")
    with pytest.raises(ne.NetepiError, match=message) as caught:
        ne.Process(f"{SIS}\n\n{line}", name="mine.rules")
    first, shown, caret = str(caught.value).split("\n")
    assert first.startswith("mine.rules, line 4: ")
    assert (shown, caret) == (f"    {line}", " " * (4 + marked.index("‸")) + "^")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S -> I : tau*I", r"write k\[I\]"),
        ("S -> I : tau*k_I", r"write k\[I\]"),
        (f"{SIS}\ngama = 1", "Did you mean gamma"),
        (f"{SIS}\nτ = 1", "Did you mean tau"),
        (f"{SIS}\ni -> R : a\nR -> i : a", "differ only in case"),
    ],
)
def test_a_likely_slip_is_warned_of(text, message):
    with pytest.warns(ne.NetepiWarning, match=message):
        ne.Process(text)


def test_declared_states_may_differ_only_in_case():
    assert ne.Process("states a A\na -> A : 1").states == ("a", "A")


@pytest.mark.parametrize(
    "text",
    [
        "S → I : tau·k[I]\nI ⟶ S : gamma",
        "S => I : tau × k[I]\r\nI --> S : gamma\r\n",
        "\ufeffS\t->\tI\xa0:\xa0tau*k[ I ]\rI –> S : gamma;",
        f"```text\n{SIS}\n```",
        "S -> I : tau*k[I]; I -> S : gamma",
        "Ｓ－＞Ｉ：tau＊k［Ｉ］\n𝐼 ⇒ 𝑆 : gam\u200bma",
    ],
)
def test_rules_as_they_are_typed_and_pasted(text):
    assert rates(text) == rates(SIS)


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("1 − a", "1 - a"),
        ("a²·k⁻¹", "a^2/k"),
        ("½*a ÷ k", "a/(2*k)"),
        ("a*(k ≥ 2)*(k ≠ 5)*(t ≤ 1)", "a*(k >= 2)*(k != 5)*(t <= 1)"),
        ("√(a) + cos(2*π*t)", "sqrt(a) + cos(2*pi*t)"),
        ("𝜏", "τ"),
    ],
)
def test_typeset_signs(typed, plain):
    assert rate(typed) == rate(plain)


def test_pi_is_a_parameter_outside_sines_and_cosines():
    assert ne.Process("S -> V : π").parameters == ("π",)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_in_any_unicode_encoding(tmp_path, encoding):
    (path := tmp_path / "a.rules").write_bytes("# é\r\nS → I : τ·k[I]\r\n".encode(encoding))
    assert ne.Process.load(path).text == "# é\nS → I : τ·k[I]\n"


@pytest.mark.filterwarnings("error")
def test_a_code_page_matters_only_outside_comments(tmp_path):
    (path := tmp_path / "a.rules").write_bytes(f"# модель\n{SIS}".encode("cp1251"))
    assert ne.Process.load(path).transitions == ne.Process(SIS).transitions
    path.write_bytes("S\xa0-> I : µ×k[I]".encode("cp1252"))
    with pytest.warns(ne.NetepiWarning, match="Windows-1252"):
        assert ne.Process.load(path).transitions[0].rate == sp.Symbol("µ") * neighbours("I")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ne.Process.load("sirr"), "Did you mean sir"),
        (lambda: ne.Process("sis"), "Process.load"),
        (lambda: ne.Process("# nothing"), "no rule"),
        (lambda: ne.Process("* -> S : 1"), "no other state"),
        (lambda: ne.derive("sis", "pairwize"), "Did you mean pairwise"),
        (lambda: ne.derive("sis").close("keelng"), "Did you mean keeling"),
    ],
)
def test_names_that_are_not_known(call, message):
    with pytest.raises(ne.NetepiError, match=message):
        call()


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        ("TEXT_BYTES", "#" * 1_000_001),
        ("STATEMENTS", "S -> I : a\n" * 5001),
        ("FORMULA_LENGTH", "S -> I : " + "a+" * 10_000),
        ("NESTING", "S -> I : " + "exp(" * 2000 + "a" + ")" * 2000),
        ("NESTING", "S -> I : " + "-" * 5000 + "a"),
        ("FUNCTION_NESTING", "S -> I : " + "tanh(" * 50 + "a" + ")" * 50),
        ("EXPONENT", "S -> I : exp(1e90*log(2))"),
        ("EXPONENT", "S -> I : exp(1)^(1e11*log(2*a))"),
        ("EXPONENT", "S -> I : 9^9^9^9"),
        ("EXPONENT", "S -> I : ((1 + a)^100)^100"),
        ("ARGUMENTS", f"S -> I : max({', '.join(f'a{i}' for i in range(500))})"),
        ("STATES", "\n".join(f"A{i} -> A{i + 1} : 1" for i in range(64))),
        ("POLYNOMIAL_DEGREE", "S -> I : (1 + k[I] + k[S])^90"),
    ],
    ids=lambda value: value[:17],
)
def test_limits(limit, text):
    with pytest.raises(LimitError, match=f"NETEPI_MAX_{limit}"):
        ne.derive(ne.Process(text))


@pytest.mark.parametrize(
    "source",
    [
        *builtin_processes(),
        "states I S V\ninfected I\nS -> I : abs(a - t)^2*(k[I] >= 2)*(k != 3) + exp(1)/min(a, k)\na = 0.1",
    ],
)
def test_a_process_prints_as_rules_that_give_it_again(source):
    process = ne.Process(source) if "->" in source else ne.Process.load(source)
    again = ne.Process(str(process))
    for part in ("states", "transitions", "defaults", "infected"):
        assert getattr(again, part) == getattr(process, part)


def test_a_process_shows_as_mathematics():
    shown = ne.Process("S_low -> I : gamma_rec*(k[I] >= 2) + _x*k[S_low]\n_x = 1/7")._repr_latex_()
    for part in (
        r"\mathrm{S\_low} &\xrightarrow{",
        r"\gamma_{rec}",
        r"\geq 2",
        r"\mathrm{\_x} &= \frac{1}{7}",
    ):
        assert part in shown
