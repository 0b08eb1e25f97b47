"""The report, as a browser and pdflatex see it."""

import json
import re
import sys
from html.parser import HTMLParser

import pytest

import netepi_sym as ne
from netepi_sym import write_report
from netepi_sym.cli import main
from tests import programs

SMALL = "regular:n=4,N=40"
HOSTILE = r"""# <script>alert(1)</script> & 100% \input{x} $y$
S_low -> E : beta_in*k[I]*(1 + 0.2*cos(2*pi*t))
E -> I : sigma
I -> Восст : gamma_rec
Восст -> S_low : 0.1
"""
PROBE = """<script>addEventListener("load", () => {
  const boxes = selector => [...document.querySelectorAll(selector)];
  document.title = JSON.stringify({
    images: boxes("img").map(image => image.naturalWidth),
    spills: boxes("html, .formulas, .wide").filter(box => box.scrollWidth > box.clientWidth + 1).length,
    stacked: boxes("mfrac").map(({children: [above, below]}) =>
      above.getBoundingClientRect().top < below.getBoundingClientRect().top),
  });
})</script>"""


class Page(HTMLParser):
    """A page's tags, its addresses, and the text of each section without spaces."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.sections, self.title = [], [], {"": ""}, ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.addresses += [value for name, value in attrs if name in {"src", "href"}]

    def handle_data(self, data):
        if self.tags[-1:] == ["h2"] and data.strip():
            self.title, self.sections[data] = data, ""
        else:
            self.sections[self.title] += "".join(data.split())


@pytest.fixture(scope="module")
def sis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit, match="0"):
        patch.chdir(folder)
        main(["report", "sis", "--network", SMALL, "--runs", "10"])
    return folder / "sis-report.html"


def test_the_page_has_every_part(sis):
    sections = Page(sis).sections
    assert "τkI" in sections["Process"]
    assert "tau0.67default:twiceitsthreshold" in sections["Settings"]
    assert "[SSI]" in sections["Exact hierarchy"]
    assert "[SSI]=n−1n[SS][SI][S]" in sections["Closure"]
    assert "leave2ofthe5equations" in sections["Reduced system"]
    assert "τ(n−1)=γ" in sections["Threshold and R₀"]
    assert "τ=0.3333333" in sections["Bifurcations"]
    endemic = 40 * 4 * (0.67 * 3 - 1) / (0.67 * 12 - 1)
    assert f"[I]={endemic:.7g}" in sections["Equilibria"]
    assert f"I{endemic:.5g}"[:5] in sections["Solution and simulation"]


def test_the_page_needs_no_network(sis):
    page = Page(sis)
    assert page.tags.count("img") == 2
    assert all(address.startswith(("#", "data:")) for address in page.addresses)
    assert not {"script", "link", "iframe", "code"} & set(page.tags)


def test_chromium_lays_the_page_out(sis, tmp_path):
    # The page forbids scripts, so a copy without that rule measures itself.
    text = re.sub(r'<meta http-equiv="Content-Security-Policy"[^>]*>', PROBE, sis.read_text("utf-8"))
    (tmp_path / "probe.html").write_text(text, "utf-8")
    browser = programs.program("chromium", "chromium-browser", "google-chrome")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--window-size=1000,800", "--dump-dom"]
    result = programs.run([browser, *flags, (tmp_path / "probe.html").as_uri()], tmp_path)
    found = json.loads(re.search(r"<title>(.*?)</title>", result.stdout)[1])
    assert len(found["images"]) == 2
    assert min(found["images"]) > 300
    assert found["spills"] == 0
    assert found["stacked"]
    assert all(found["stacked"])


def test_the_latex_report_compiles(tmp_path):
    path = tmp_path / "my report.tex"
    write_report("sirv", path, network="florentine", family="mean-field", runs=3, symbols={"nu": r"\bar{v}"})
    assert r"\bar{v}" in path.read_text()
    assert sorted(x.name for x in tmp_path.glob("*.pdf")) == [
        "my_report-bifurcations.pdf",
        "my_report-solution.pdf",
    ]
    assert programs.pdflatex(path).exists()


def test_users_text_stays_text_and_missing_parts_give_reasons(tmp_path, monkeypatch):
    for module in ("matplotlib", "matplotlib.figure"):
        monkeypatch.setitem(sys.modules, module, None)
    given = {"network": "regular:n=4.5,N=40", "family": "mean-field"}
    symbols = {"sigma": r"\href{javascript:x}{\text{<img src=x>}}"}
    page = Page(write_report(HOSTILE, tmp_path / "a.html", **given, symbols=symbols))
    assert "<script>alert(1)</script>" in page.sections["Process"]
    assert "Восст" in page.sections["Exact hierarchy"]
    assert not {"script", "img"} & set(page.tags)
    assert all(address.startswith("#") for address in page.addresses)
    assert "Thereisnosimulation" in page.sections["Solution and simulation"]
    assert "pipinstall" in page.sections["Solution and simulation"]
    assert "time" in page.sections["Bifurcations"]
    assert programs.pdflatex(write_report(HOSTILE, tmp_path / "a.tex", **given)).exists()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.docx", {}, r"Choose from: \.html"),
        ("a.html", {"params": {"tua": 1}}, "Did you mean tau"),
        ("a.html", {"initial": {"Q": 0.1}}, "not a state"),
        ("a.html", {"until": -1}, "above 0"),
        ("a.html", {"runs": 1.5}, "whole number"),
        ("a.html", {"vary": {"tau": (2, 1)}}, "lower first"),
        ("a.html", {"vary": {"tau": (0, 1), "gamma": (0, 1)}}, "one parameter"),
        ("a.html", {"params": {"gamma": -1}}, "negative"),
    ],
)
def test_a_mistake_writes_nothing(name, options, message, tmp_path):
    with pytest.raises(ne.NetepiError, match=message):
        write_report("sis", tmp_path / name, network=SMALL, family="mean-field", **options)
    assert not list(tmp_path.iterdir())
