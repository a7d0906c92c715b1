import subprocess
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import quantxcov as qx
from backtests import speed


@pytest.mark.study
def test_the_quick_benchmark_measures_every_part(tmp_path, monkeypatch):
    for library in ("OMP", "OPENBLAS", "MKL"):  # the benchmark sets these; have them put back
        monkeypatch.setenv(f"{library}_NUM_THREADS", "1")
    # Each start of Python takes seconds, and a second one only times it better.
    once = cache(lambda *command, **options: subprocess.run(command, **options))
    starts = SimpleNamespace(run=lambda command, **options: once(*command, **options))
    monkeypatch.setattr(speed, "subprocess", starts)
    prices = tmp_path / speed.speed_jobs.US
    prices.parent.mkdir()
    (1 + qx.simulated_market(530, 2, 2).returns).cumprod().to_csv(prices)
    table = speed.main(["--quick", "--data", str(tmp_path), "--out", str(tmp_path)])
    assert len(table) == 25
    np.testing.assert_allclose(table.ratio, table.ours / table.against)
    assert (tmp_path / "speed.csv").exists()
