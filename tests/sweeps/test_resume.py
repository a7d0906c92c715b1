import json
import threading
from dataclasses import replace

import pandas as pd
import pytest

import quantxcov as qx
from quantxcov import _version
from quantxcov.errors import OutputError
from quantxcov.sweeps import runner, sweep
from quantxcov.sweeps.fingerprint import fingerprint
from quantxcov.trading.strategy_file import load_strategy

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

X, Y = qx.simulated_market(90, 3, 4)[:2]
BASE = qx.Strategy(window=60, refit=20)


def run(folder, **changes):
    arguments = {"factors": X, "returns": Y, "grid": {"window": [40, 60]}, "strategy": BASE}
    return sweep(**arguments | changes, resume=folder)


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.table, other.table, check_exact=True)
    pd.testing.assert_frame_equal(one.returns, other.returns, check_exact=True)
    assert one.notes == other.notes


def nudged(table):
    table = table.copy()
    table.iloc[5, 1] += 1e-12
    return table


def test_an_interrupted_sweep_does_only_what_is_left(tmp_path, monkeypatch):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    grid = {"window": [40, 50, 60], "modes": [1, 2]}
    whole = run(None, grid=grid)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, grid=grid, progress=interrupt)
    ran, steps, run_batch = [], [], runner.run_batch
    monkeypatch.setattr(
        runner, "run_batch", lambda study, batch: ran.extend(batch) or run_batch(study, batch)
    )
    resumed = run(tmp_path, grid=grid, progress=lambda *step: steps.append(step))
    assert (resumed.reused, len(ran), steps) == (2, 4, [(2, 6), (4, 6), (6, 6)])
    assert_same(resumed, whole)


@pytest.mark.parametrize(
    ("changes", "reused"),
    [
        ({"grid": {"window": [60, 30, 40]}}, 2),
        ({"grid": {"window": [40, 60, 70]}}, 0),
        ({"returns": nudged(Y)}, 0),
        ({"factors": nudged(X)}, 0),
        ({"returns": Y.rename(columns=str.swapcase)}, 0),
        ({"returns": Y.shift(7, freq="D"), "factors": X.shift(7, freq="D")}, 0),
        ({"start": Y.index[70]}, 0),
        ({"cash_rate": 0.01}, 0),
        ({"benchmark": Y.iloc[:, 0]}, 0),
        ({"costs": qx.Costs(borrow_fee=0.01)}, 0),
        ({"strategy": replace(BASE, rule=qx.rules.EqualRisk())}, 0),
        ({"strategy": replace(BASE, cleaning={"halflife": 30})}, 0),
        ({"strategy": replace(BASE, signals=abs)}, 0),
    ],
)
def test_a_cell_is_reused_only_if_nothing_changed(tmp_path, changes, reused):
    run(tmp_path)
    assert run(tmp_path, **changes).reused == reused


def test_another_version_reuses_nothing(tmp_path, monkeypatch):
    run(tmp_path)
    monkeypatch.setattr(_version, "__version__", "99")
    assert run(tmp_path).reused == 0


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text, other: text[: len(text) // 2],
        lambda text, other: "",
        lambda text, other: "[]",
        lambda text, other: other,
        lambda text, other: json.dumps(json.loads(text) | {"format": 99}),
        lambda text, other: json.dumps(json.loads(text) | {"returns": json.loads(other)["returns"]}),
    ],
)
def test_a_spoiled_file_is_done_again(tmp_path, spoil):
    first = run(tmp_path)
    one, other = (tmp_path / "cells").iterdir()
    one.write_text(spoil(one.read_text(), other.read_text()))
    again = run(tmp_path)
    assert again.reused == 1
    assert_same(again, first)


def test_failed_cells_and_unreadable_functions_are_not_kept(tmp_path):
    (tmp_path / "size").write_text("1")
    rules = [lambda d: d.eligible * float((tmp_path / "size").read_text()), lambda d: 1 / 0, BASE.rule]
    run(tmp_path, grid={"rule": rules})
    again = run(tmp_path, grid={"rule": rules})
    assert again.reused == 1
    assert any(note.startswith("Cell 1: not kept for resuming") for note in again.notes)


def test_a_folder_that_cannot_be_written_fails_before_the_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OutputError):
        run(tmp_path / "file", progress=lambda *step: pytest.fail("it began"))


SOURCE = """
import enum, functools, math
from dataclasses import dataclass, field
import numpy as np, pandas as pd
import quantxcov as qx
import helpers

LIMIT, NAMES = 101, {"a", "b102"}
TABLE = pd.DataFrame({"x103": [104.0], "y": ["t105"]}, pd.to_datetime(["2106-01-01"]))
ARRAY = np.arange(5000.0); ARRAY[2500] = 107
STEP = np.tanh

class Side(enum.Enum):
    LONG = 108

@functools.lru_cache
def cached(n):
    return 109 if n == 0 else cached(n - 1)

class Base:
    floor = 110
    @property
    def level(self): return 111
    @staticmethod
    def fixed(): return 112

@dataclass(frozen=True)
class Sizer(Base):
    size: float
    extras: list = field(default_factory=list)
    def apply(self, x): return x * 113 + math.pi

def make(closed):
    def rule(decision, default=114, *, keyword=115):
        inner = [LIMIT + n for n in range(2)]
        return closed, inner, NAMES, TABLE, ARRAY, STEP, Side.LONG, cached, helpers.tilt(), BOUND, PARTIAL
    return rule

BOUND, PARTIAL = Sizer(116).apply, functools.partial(np.clip, a_max=117)
strategy = qx.Strategy(rule=make(118))
"""
HELPERS = "BY = 119\ndef tilt(): return BY + 120\n"


def loaded(folder, old="", new=""):
    (folder / "helpers.py").write_text(HELPERS.replace(old, new))
    (folder / "mine.py").write_text(SOURCE.replace(old, new))
    return load_strategy(folder / "mine.py")


def test_a_fingerprint_follows_all_that_a_function_can_reach(tmp_path):
    original = fingerprint(loaded(tmp_path))
    assert original is not None
    assert fingerprint(loaded(tmp_path, "LIMIT, ", "# A comment.\nUNUSED = 1\nLIMIT, ")) == original
    edits = [(str(number), str(number + 50)) for number in range(101, 121)]
    for old, new in [*edits, ("tanh", "sign"), ("x * ", "x / "), ("math.pi", "math.e"), ("clip", "ones")]:
        assert fingerprint(loaded(tmp_path, old, new)) not in (None, original), old


@pytest.mark.parametrize(
    "body",
    ["open('a')", "pd.read_csv('a')", "globals()['LIMIT']", "import mine", "return LOCK", "return READ"],
)
def test_what_cannot_be_read_has_no_fingerprint(body):
    space = {"LOCK": threading.Lock(), "READ": pd.read_csv}
    exec(f"def f(): {body}", space)
    assert fingerprint(space["f"]) is None


def test_our_own_rules_have_fingerprints():
    def optimised(risk, limit):
        return qx.rules.MeanVariance(risk=qx.risk.Factor(risk), constraints=[qx.constraints.MaxGross(limit)])

    prints = [fingerprint(optimised(*settings)) for settings in [(2, 1), (2, 1), (3, 1), (2, 2)]]
    assert prints[0] == prints[1]
    assert len(set(prints) - {None}) == 3
