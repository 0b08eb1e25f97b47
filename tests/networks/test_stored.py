"""Networks that the first release pickled open, and give the answers that they gave then."""

import json
import pickle
import zipfile

import igraph
import numpy as np
import pytest
from scipy import sparse

import netepi_sym as ne
from tests.support import ROOT

ARCHIVE = ROOT / "tests/released/networks.zip"
with zipfile.ZipFile(ARCHIVE) as archive:
    ANSWERS = json.loads(archive.read("answers.json"))
    PICKLES = {name: archive.read(name) for name in archive.namelist()}


def answer(network, question):
    """The value of a quantity as plain numbers, or "refused"."""
    try:
        if question == "nodes":
            return list(map(str, network.nodes))
        if question == "configurations":
            return network.quantity("graph").count(2)
        value = network.quantity(question)
    except ne.NetepiError:
        return "refused"
    return np.ravel(value.toarray() if sparse.issparse(value) else value).tolist()


@pytest.mark.parametrize("source", ANSWERS)
def test_a_stored_network_gives_the_same_answers(source):
    stored = ANSWERS[source]
    if (
        igraph.__version__.startswith("0.")
        and b"configuration_model" in PICKLES[f"{stored['file']}-fresh.pickle"]
    ):
        pytest.skip("The release's own random graph depends on igraph's version, and this one is of 1.0.")
    for age in ("fresh", "used"):
        network = pickle.loads(PICKLES[f"{stored['file']}-{age}.pickle"])
        for question, expected in stored["answers"].items():
            assert answer(network, question) == pytest.approx(expected), (age, question)


def test_a_network_that_is_stored_today_draws_todays_graph():
    network = ne.Network("regular:n=3,N=20")
    assert (pickle.loads(pickle.dumps(network)).adjacency != network.adjacency).nnz == 0
