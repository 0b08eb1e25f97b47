"""LaTeX formulas as MathML, which browsers set by themselves."""

import html
import itertools
from xml.etree import ElementTree

from latex2mathml.converter import convert_to_element
from markupsafe import Markup

_LAYOUT_ATTRIBUTES = {
    *("accent", "columnalign", "displaystyle", "fence", "form", "linethickness", "lspace", "mathvariant"),
    *("maxsize", "minsize", "rspace", "stretchy", "width"),
}
_BEFORE_A_SIGN = set("=,(<>≤≥")
_TIGHT = {"lspace": "0", "rspace": "0"}


def mathml(latex: str) -> Markup:
    """One formula in display style. Not even a user's symbol can put a link or markup in it."""
    try:
        root = convert_to_element(latex, display="block")
    except Exception:  # The converter's errors share no base class, and a user's own macro may cause any.
        return Markup("<code>{}</code>").format(latex)
    for element in root.iter():
        element.text = html.unescape(element.text) if element.text else None
        element.attrib = {key: value for key, value in element.attrib.items() if key in _LAYOUT_ATTRIBUTES}
    for element in root.iter():
        _space_as_tex_does(element)
    root.set("displaystyle", "true")
    return Markup(ElementTree.tostring(root, encoding="unicode", short_empty_elements=False))


def _space_as_tex_does(element: ElementTree.Element) -> None:
    text = element.text or ""
    if element.tag == "mover":
        element.set("accent", "true")
    elif element.tag == "mtext":
        element.text = text.replace(" ", "\N{NO-BREAK SPACE}")
    elif element.tag == "mo" and text.isalpha() and text.isascii():
        element.attrib |= {"lspace": "0.17em", "rspace": "0"}
    elif element.tag == "mo" and ("minsize" in element.attrib or text == "|"):
        element.attrib |= {**_TIGHT, "symmetric": "true", "form": "prefix" if text == "(" else "postfix"}
    for before, sign in itertools.pairwise(x for x in element if not (x.text or "").isspace()):
        if before.tag == "mo" and before.text in _BEFORE_A_SIGN and sign.text == "−":
            sign.attrib |= _TIGHT
