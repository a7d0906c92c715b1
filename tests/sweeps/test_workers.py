import os
import sys
import threading
import time
from dataclasses import replace

import joblib
import pandas as pd
import pytest
from joblib.externals.loky import get_reusable_executor

import quantxcov as qx
from quantxcov.errors import InputError, MissingExtraError
from quantxcov.forecast.inputs import Inputs
from quantxcov.sweeps import sweep
from quantxcov.sweeps.batches import batches_of
from quantxcov.sweeps.grid import axes_of, spell_out
from quantxcov.sweeps.layout import lay_out
from quantxcov.trading.strategy_file import load_strategy

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

X, Y = qx.simulated_market(100, 3, 4)[:2]
BASE = qx.Strategy(window=60, refit=20)
GRID = {"window": [40, 50, 60, 500], "spread_bps": [0, 5]}
FILE = """
from dataclasses import dataclass
import quantxcov as qx
import shrinking

@dataclass
class Scaled:
    size: float
    def __call__(self, decision):
        return self.size * decision.directions @ decision.amounts

strategy = qx.Strategy(window=60, refit=20, rule=Scaled(2), method=shrinking.halve, signals=lambda t: -t)
"""


@pytest.fixture
def from_a_file(tmp_path):
    (tmp_path / "shrinking.py").write_text("def halve(modes):\n    return modes.singular_values / 2\n")
    (tmp_path / "mine.py").write_text(FILE)
    strategy = load_strategy(tmp_path / "mine.py")
    for file in tmp_path.glob("*.py"):
        file.unlink()
    return strategy


def assert_serial(grid, strategy, **where):
    serial, parallel = (sweep(X, Y, grid, strategy=strategy, **options) for options in ({}, where))
    pd.testing.assert_frame_equal(parallel.table, serial.table, check_exact=True)
    pd.testing.assert_frame_equal(parallel.returns, serial.returns, check_exact=True)
    return parallel


def divided(grid, workers):
    factors, returns = qx.simulated_market(1500, 20, 30)[:2]
    _, cells = spell_out(axes_of(grid), qx.Strategy(), qx.Costs())
    study, trials, *_ = lay_out(Inputs.of(factors, returns), cells, None)
    return [[trial.strategy for trial in batch] for batch in batches_of(study, trials, workers)]


def test_batches_are_split_only_to_keep_workers_busy():
    costs = {"spread_bps": range(8)}
    assert list(map(len, divided(costs, 1))) == [8]
    assert list(map(len, divided(costs, 4))) == [2, 2, 2, 2]
    assert list(map(len, divided(costs | {"window": [500, 504]}, 2))) == [8, 8]
    assert list(map(len, divided(costs | {"window": [500, 502, 504]}, 2))) == [8, 8, 4, 4]
    rules = [qx.rules.MeanVariance(), lambda decision: decision.holdings]
    for batch in divided({"spread_bps": range(4), "rule": rules}, 2):
        assert [strategy.rule for strategy in batch] == [rules[0], rules[0], rules[1], rules[1]]


class TestProcesses:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def stop_the_workers(cls):
        yield
        get_reusable_executor(reuse=True).shutdown()

    def test_a_strategy_from_a_file_that_is_gone_gives_the_serial_results(self, from_a_file, tmp_path):
        result = assert_serial(GRID, from_a_file, n_jobs=2, resume=tmp_path)
        assert (result.table["error"] == "").sum() == 6
        assert not any("this process" in note for note in result.notes)
        assert sweep(X, Y, GRID, strategy=from_a_file, resume=tmp_path).reused == 6

    def test_one_plan_uses_both_workers_without_oversubscribing(self, tmp_path, monkeypatch):
        def meet(decision):
            from threadpoolctl import threadpool_info

            if not (file := tmp_path / str(os.getpid())).exists():
                file.write_text(str(max(pool["num_threads"] for pool in threadpool_info())))
                deadline = time.monotonic() + 120
                while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
                    time.sleep(0.05)
            return decision.holdings

        monkeypatch.setenv("OPENBLAS_NUM_THREADS", str(joblib.cpu_count()))
        sweep(X, Y, {"spread_bps": range(4)}, strategy=replace(BASE, rule=meet), n_jobs=2)
        assert [file.read_text() for file in tmp_path.iterdir()] == ["1", "1"]

    def test_what_cannot_be_pickled_runs_here(self):
        lock = threading.Lock()
        result = assert_serial({"rule": [lambda d: lock and BASE.rule(d), BASE.rule]}, BASE, n_jobs=2)
        assert any(note.startswith("Cell 1: run in this process") for note in result.notes)

    def test_a_cell_that_kills_its_worker_fails_alone(self):
        result = sweep(X, Y, {"rule": [lambda decision: os._exit(1), BASE.rule]}, strategy=BASE, n_jobs=2)
        assert "worker died" in result.table["error"][1]
        assert result.returns[2].tolist() == qx.backtest(X, Y, BASE).returns.tolist()


class TestCluster:
    @pytest.fixture(scope="class")
    @classmethod
    def client(cls, tmp_path_factory):
        distributed = pytest.importorskip("distributed")
        options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60, "memory_limit": 0}
        options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
        options |= {"local_directory": str(tmp_path_factory.mktemp("dask"))}
        with (
            distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
            distributed.Client(cluster, set_as_default=False) as client,
        ):
            yield client

    def test_by_address_with_a_file_that_workers_cannot_see(self, client, from_a_file):
        result = assert_serial(GRID, from_a_file, scheduler=client.scheduler.address)
        assert (result.table["error"] == "").sum() == 6

    def test_blends_that_share_their_fits(self, client):
        grid = {"steady": [None, 2], "memories": [(1,), (0.5, 1)], "spread_bps": [0, 5]}
        result = assert_serial(grid, qx.Strategy.recommended(window=60, refit=20), client=client)
        assert (result.table["error"] == "").all()

    def test_each_worker_gets_the_data_once_and_lets_it_go(self, client, tmp_path):
        class Counted(str):
            def __setstate__(self, state):
                with (tmp_path / str(os.getpid())).open("a") as file:
                    file.write("x")

        label = Counted("asset")
        label.state = True
        returns = Y.set_axis(pd.Index([label, *Y.columns[1:]], dtype=object), axis=1)
        sweep(X, returns, GRID, strategy=BASE, client=client)
        assert [(tmp_path / str(pid)).read_text() for pid in client.run(os.getpid).values()] == ["x", "x"]
        plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
        assert "quantxcov" not in str(plugins)

    def test_a_worker_killed_in_mid_run_changes_nothing(self, client, tmp_path):
        here, before = os.getpid(), set(client.run(os.getpid).values())

        def dies_once(decision):
            if os.getpid() != here and decision.date == Y.index[80]:
                try:
                    (tmp_path / "killed").mkdir()
                    (tmp_path / "killed" / str(os.getpid())).touch()
                    os.kill(os.getpid(), 9)
                except FileExistsError:
                    pass
            return BASE.rule(decision)

        assert_serial(GRID, replace(BASE, rule=dies_once), client=client)
        (killed,) = (tmp_path / "killed").iterdir()
        assert int(killed.name) in before

    def test_a_scheduler_without_workers_and_one_that_has_stopped(self):
        distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
        options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
        options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
        with dask.config.set({"distributed.comm.timeouts.connect": "2s"}):
            with distributed.LocalCluster(n_workers=0, **options) as cluster:
                address = cluster.scheduler_address
                with pytest.raises(InputError, match="has no workers"):
                    sweep(X, Y, GRID, scheduler=address)
            with pytest.raises(InputError, match="Cannot reach"):
                sweep(X, Y, GRID, scheduler=address)


def test_without_the_extra(monkeypatch):
    monkeypatch.delitem(sys.modules, "quantxcov.sweeps.cluster", raising=False)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match="cluster extra"):
        sweep(X, Y, GRID, client=object())
