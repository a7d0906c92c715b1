"""Release 0.1.0's programs give the same numbers, and what it stored still opens.

`recorded.json` and `stored/` were written by that release, and are never written again.
"""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from tests import fake_yahoo
from tests.release import compare, program
from tests.release.program import FILES, X, Y

HERE = Path(__file__).parent
STORED, RECORDED = HERE / "stored", json.loads((HERE / "recorded.json").read_text())
yahoo = fake_yahoo.yahoo
pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_a_released_program_gives_the_same_numbers(part, yahoo):
    yahoo.add("AA"), yahoo.add("ZZ")
    close = compare.SOLVED if part is program.optimised else compare.EXACT
    assert compare.moved(part, RECORDED, close) == {}


def test_every_name_argument_and_flag_is_still_there():
    compare.assert_still_callable(program.interface(), RECORDED["interface"])


def test_a_saved_backtest_opens():
    folder = STORED / "backtest"
    loaded, summary = qx.load(folder), json.loads((folder / "summary.json").read_text())
    np.testing.assert_allclose(loaded.gains, pd.read_csv(folder / "gains.csv", index_col=0))
    np.testing.assert_allclose(loaded.weights, qx.read_table(folder / "weights.csv"))
    assert loaded.statistics[list(summary["statistics"])].to_dict() == pytest.approx(summary["statistics"])
    loaded.save("again")
    assert f"{summary['total']['realized_ratio']:.0%}" in Path("again/report.html").read_text()
    pd.testing.assert_series_equal(qx.load("again").statistics, loaded.statistics)


@pytest.mark.parametrize(
    ("name", "line"),
    [("fit", "clean"), ("target", "weights --window 100"), ("sweep", "sweep --window 220,230")],
)
def test_a_command_run_again_over_its_old_output_writes_the_same(name, line):
    program.write_inputs()
    shutil.copytree(STORED / name, name)
    program.command(f"{line} {FILES} --out {name}")
    for path in (STORED / name).glob("*.csv"):
        pd.testing.assert_frame_equal(program.released(pd.read_csv(Path(name, path.name))), pd.read_csv(path))
    new, old = (json.loads((folder / name / f"{name}.json").read_text()) for folder in (Path(), STORED))
    compare.assert_holds(new, old, name)
    for path in (STORED / name).glob("cells/*"):
        assert Path(name, "cells", path.name).read_bytes() == path.read_bytes()


def test_a_saved_target_is_read_as_holdings():
    expected = pd.read_csv(STORED / "target" / "target.csv", index_col="asset")["weight"]
    pd.testing.assert_series_equal(qx.read_holdings(STORED / "target" / "target.csv"), expected)


def test_the_yahoo_cache_serves_offline():
    prices = qx.download("SHORT", cache=shutil.copytree(STORED / "yahoo", "cache"), offline=True).prices
    np.testing.assert_allclose(prices["SHORT"], 100 * (1 + Y["A1"][:20]).cumprod())


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_pickles_load_and_work():
    old, new = pickle.loads((STORED / "objects.pickle").read_bytes()), program.pickled_objects()
    np.testing.assert_allclose(old["estimator"].predict(X), new["estimator"].predict(X), atol=1e-12)
    pd.testing.assert_frame_equal(old["target"].to_frame(), new["target"].to_frame())
    assert old["default"] == new["default"]
    before, after = (qx.backtest(X, Y, kept["optimised"], kept["costs"]).weights for kept in (old, new))
    pd.testing.assert_frame_equal(before, after, atol=1e-6)
