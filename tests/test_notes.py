"""Routine notes and real warnings."""

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from quantxcov._old_notes import is_routine

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
FACTORS, RETURNS = qx.simulated_market(200, 3, 4)[:2]


@pytest.mark.parametrize(
    "prefix", ["", "Cells 1, 2: ", r"C:\my data\a; b.csv: ", "x.zip: in 'a', 'b' and 3 more, "]
)
def test_a_prefix_changes_nothing(prefix):
    assert is_routine(f"{prefix}Kenneth French's returns are in percent, and were divided by 100.")
    assert not is_routine(f"{prefix}'A (%)' may be in percent, but was left as written.")


def test_what_is_not_known_is_a_warning():
    routine = "left out cash: 'USD'."
    assert is_routine(routine)
    assert not any(map(is_routine, ["", "Something new.", f"{routine} Do not trade.", f"Wrongly {routine}"]))


def test_a_late_start_is_routine_unless_more_is_missing():
    late = RETURNS.assign(A1=RETURNS["A1"][5:])
    assert [is_routine(note) for note in qx.find_suspects(late)] == [True]
    for rows in (RETURNS.index[:-5], RETURNS.index.delete(50)):
        assert [is_routine(note) for note in qx.find_suspects(late.assign(A2=RETURNS["A2"][rows]))] == [False]


def test_aligning_is_routine_but_stale_factors_are_not():
    monthly = pd.Series(np.arange(3.0), pd.date_range("2000-02-01", periods=3, freq="MS"))
    notes = qx.align(monthly, RETURNS).notes
    assert len(notes) == 4
    assert (
        [note for note in notes if not is_routine(note)]
        == [note for note in notes if "after the last" in note]
        != []
    )


def test_saved_results_and_sweeps_tell_them_apart(tmp_path, monkeypatch):
    monkeypatch.setattr("quantxcov.report.html.render", lambda result, sheet: "")
    returns, strategy = RETURNS.assign(A4=0.0), qx.Strategy(window=100, refit=50)
    qx.backtest(FACTORS[5:], returns, strategy).save(tmp_path)
    swept = qx.sweep(FACTORS[5:], returns, {"delay": [0, 10]}, strategy=strategy)
    assert any(note.startswith("Cell 2: ") for note in swept.notes)
    for notes in (qx.load(tmp_path).notes, swept.notes):
        assert any(map(is_routine, notes))
        assert [is_routine(note) for note in notes] == ["onstant" not in note for note in notes]
