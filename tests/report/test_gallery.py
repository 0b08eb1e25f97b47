"""The gallery's figures show what its page says they do. A few runs are enough for that."""

import runpy

import pytest

from tests.support import ROOT

GALLERY = runpy.run_path(str(ROOT / "docs/gallery.py"))


def found(name):
    figure, numbers = GALLERY[name](4)
    assert all(ax.lines for ax in figure.axes)
    return numbers


def test_the_page_shows_every_figure():
    page = (ROOT / "docs/gallery.md").read_text("utf-8")
    assert all(f"images/{draw.__name__}.png" in page for draw in GALLERY["FIGURES"])


def test_finer_families_follow_sis_better():
    errors = found("sis")
    assert errors["regular"]["pairwise"] < errors["regular"]["mean-field"] / 2
    assert errors["bimodal"]["compact-pairwise"] < errors["bimodal"]["pairwise"] / 2


def test_each_side_of_the_threshold_has_one_stable_state():
    assert found("phase_planes") == {0.22: [0], 0.5: [pytest.approx(1000 * 5 * (2 - 1) / (10 - 1))]}


def test_sirs_has_two_hopf_points():
    assert found("oscillations")["Hopf points"] == pytest.approx([0.8075461, 8.0908787])


def test_pairs_follow_rumours_and_neurons_better():
    assert all(errors["pairwise"] < errors["mean-field"] for errors in found("rumour_and_neurons").values())


def test_targeted_immunisation_takes_fewer_nodes():
    shares = found("immunisation")
    assert shares["highest-degree"] < shares["acquaintance"] < shares["random"] / 2
