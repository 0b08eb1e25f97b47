"""What a line that does not parse was probably meant to say."""

import re

import lark

FORMS = {
    "rule_line": "A line is a rule (S -> I : tau*k[I]), a default (gamma = 1/7), "
    "a list of states (states S I R, infected I) or a comment (# …).",
    "closure_line": "A line closes a count ([A B C] = [A B]*[B C]/[B]) or gives a default (c = 1).",
    "formula": "A formula looks like exp(5*(x - 1)).",
}
# Each pattern is tried on the line with ‸ at the place where parsing stopped.
_HABITS = {
    r"\d‸,\d": "write decimals with a point, as in 0.5, and thousands with no separator.",
    r"‸\\": "write names without LaTeX's backslash, and products with *, as in tau*k[I].",
    r"(^\s*|\s)‸(%|//)|/‸/": "a comment starts with #.",
    r"\d‸%": "write a percentage as a fraction, as in 0.05.",
    r"^[^:]*‸(<-|<=?-?>|[←⟵↔⟷⇌⇄⇔])": "an arrow points right. Give each direction a rule of its own.",
    r"^[^:]*->[^:]*‸->": "a rule has one arrow. Give each step a line and a rate of its own.",
    r":.*(‸->|-‸>).*:": "a second rule starts on this line. Give each rule a line of its own.",
    r":.*(‸->|-‸>)": "an arrow has no place in a rate. For a comparison write >=.",
    r"^[^:=]*‸[0∅Ø]?\s*->|->\s*‸[0∅Ø*]?\s*(:|$)": (
        "an arrow needs a state on each side. For death with replacement write * -> S : mu."
    ),
    r":.*‸=": "to compare, write ==. To give a parameter a value, use a line of its own: gamma = 1/7.",
    r"‸[{}]": "braces have no meaning here. Write k[I] for a count and ( ) for grouping.",
    r"‸[\"'‘’“”`′]": "quotes and primes have no meaning here. Names are letters, digits and _.",
    r"sqrt\s+‸": "a root takes brackets, as in sqrt(x).",
}


def explain(text: str, error: lark.UnexpectedInput, start: str) -> tuple[int, str]:
    """The column of a syntax error, and its cause and fix."""
    token = getattr(error, "token", None)
    expected = getattr(error, "expected", None) or getattr(error, "allowed", None) or set()
    at_end = token is not None and token.type == "$END"
    column = len(text) if at_end else error.pos_in_stream or 0
    marked = f"{text[max(0, column - 200) : column]}‸{text[column : column + 200]}"
    for habit, advice in _HABITS.items():
        if re.search(habit, marked) and (start == "rule_line" or ":" not in habit):
            return column, advice
    if text.count("(") != text.count(")") or text.count("[") != text.count("]"):
        return column, "the brackets do not match. Close each ( and [ once."
    if "COLON" in expected and "->" in text[:column]:
        return column, "expected ':' and a rate, as in S -> I : tau*k[I]."
    if token is not None and token.type in {"NAME", "NUMBER", "COUNT", "LPAR"} and "SLASH" in expected:
        return column, "an operator is missing. Write * for a product, as in tau*k[I]."
    if at_end and "NUMBER" in expected:
        return column, "the line ends where a value is expected. Complete the expression."
    found = "the line ends too early" if at_end else f"unexpected {str(token or text[column])[:40]!r}"
    return column, f"{found}. {FORMS[start]}"
