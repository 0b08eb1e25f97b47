"""Results as pandas, CSV and a notebook's table."""

import io

import numpy as np
import pandas as pd
import pytest

import netepi_sym as ne
from tests import support


@pytest.fixture(scope="module")
def run():
    model = support.model("t -> I : k[I]", "mean-field")
    return model.solve(network="karate", initial={"I": 0.1}, times=np.linspace(0, 1, 41))


def test_pandas_and_csv_hold_the_same_counts(run):
    frame = run.to_pandas()
    np.testing.assert_array_equal(frame.index, run.times)
    np.testing.assert_array_equal(frame["t"], run["t"])
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(run.to_csv()), index_col=0), frame)


def test_csv_replaces_a_file_only_when_forced(run, tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("mine")
    with pytest.raises(ne.NetepiError, match="force"):
        run.to_csv(path)
    assert run.to_csv(path, force=True) == path.read_text()


def test_a_notebook_shows_both_ends(run):
    table = run._repr_html_()
    assert table.count("<tr>") == 12
    assert "<td>0</td><td>30.6</td><td>3.4</td>" in table
    assert f"<td>{run['I'][-1]:.6g}</td></tr></tbody>" in table
