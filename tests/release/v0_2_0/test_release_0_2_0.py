"""Release 0.2.0's programs give the same numbers, and what it stored still opens.

`recorded.json` and `stored/` were written by that release, and are never written again.
"""

import html
import json
import pickle
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import quantxcov as qx
from tests.release import compare
from tests.release.v0_2_0 import program, samples
from tests.release.v0_2_0.samples import STORED

RECORDED = json.loads((STORED.parent / "recorded.json").read_text())
pytestmark = pytest.mark.filterwarnings(
    "ignore::quantxcov.errors.QuantxcovWarning", "ignore:Trying to unpickle estimator"
)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tolerance(name):
    if name.startswith(("every_rule", "planning", "benchmarks", "pickles")):
        return compare.SOLVED
    if name in ("recommended", "research", "outlooks", "sweeps") or name.endswith("characteristics"):
        return compare.SINGLE
    return compare.EXACT


def one_line(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_a_released_program_gives_the_same_numbers(part):
    assert compare.moved(part, RECORDED, tolerance(part.__name__)) == {}


def test_every_name_argument_and_flag_is_still_there():
    compare.assert_still_callable(program.interface(), RECORDED["interface"])


@pytest.mark.parametrize("name", samples.COMMANDS)
def test_a_command_run_again_over_its_old_output_writes_the_same(name):
    samples.write_inputs()
    shutil.copytree(STORED / name, name)
    # Emptied, so that a file which is no longer written cannot pass.
    for path in Path(name).glob("*.csv"):
        path.write_text("")
    for path in Path(name).glob("*.json"):
        path.write_text("{}")
    samples.run(name)

    close = compare.SINGLE
    for path in (STORED / name).glob("*.csv"):
        old = pd.read_csv(path).drop(columns="verdict", errors="ignore")
        new = pd.read_csv(Path(name, path.name))[old.columns]
        pd.testing.assert_frame_equal(new, old, rtol=close["rel"], atol=close["abs"], obj=path.name)
    (path,) = (STORED / name).glob("*.json")
    old, new = json.loads(path.read_text()), json.loads(Path(name, path.name).read_text())
    assert name.endswith(f"-{old['format_version']}")
    compare.assert_holds(new, old, name, **close)
    # Cells of the running release are its own to write again.
    if qx.__version__ != old["version"]:
        for path in (STORED / name).glob("cells/*"):
            assert Path(name, "cells", path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("name", samples.BACKTESTS)
def test_a_saved_backtest_prints_and_gives_its_strategy(name):
    loaded = qx.load(STORED / name)
    summary = json.loads((STORED / name / "summary.json").read_text())
    assert f"{summary['statistics']['sharpe']:.2f}" in one_line(loaded)
    assert list(loaded.notes) == summary["notes"]
    assert qx.Strategy.from_settings(loaded.settings).window == 114


def test_a_saved_backtest_still_tells_a_leak_from_routine_notes_when_saved_again():
    loaded = qx.load(STORED / "backtest-4")
    (leak,) = (note for note in loaded.notes if "label" in note)
    routine = [note for note in loaded.notes if "evenly over its days" in note or "read as prices" in note]
    assert len(routine) == 2
    assert "do not trade" in one_line(loaded).lower()
    assert "do not trade" not in one_line(qx.load(STORED / "backtest-1")).lower()

    loaded.save("again")
    assert one_line(qx.load("again")) == one_line(loaded)
    page = html.unescape(Path("again/report.html").read_text())
    (folded,) = re.findall(r"<summary>[^<]*routine note.*?</details>", page, flags=re.DOTALL)
    assert leak in page
    assert leak not in folded
    for note in routine:
        assert note in folded
        assert note not in one_line(loaded)


def test_pickled_strategies_are_those_that_their_code_makes_today():
    old, new = pickle.loads((STORED / "objects.pickle").read_bytes()), samples.strategies()
    # Tables cannot be compared with ==, and a missing attribute shows in a repr too.
    assert repr(old["strategies"]) == repr(new["strategies"])
    assert old["stock strategy"] == new["stock strategy"]


def test_pickled_targets_print_with_their_outlook_and_notes():
    targets = pickle.loads((STORED / "objects.pickle").read_bytes())["targets"]
    for name in ("blend", "given"):
        assert f"{targets[name].outlook.sharpe:.2f}" in one_line(targets[name])
        assert "do not trade" not in one_line(targets[name]).lower()
    assert "do not trade" in one_line(targets["leaky"]).lower()
    assert any("label" in note for note in targets["leaky"].notes)
    assert any("OLD" in note for note in targets["unprinted"].notes)
    assert "OLD" in one_line(targets["unprinted"])
