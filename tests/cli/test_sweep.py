import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import quantxcov as qx
from quantxcov.cli.app import app
from quantxcov.sweeps import sweep

X, Y = qx.simulated_market(120, 4, 5)[:2]


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X.rename_axis("date").to_csv("x.csv")
    Y.rename_axis("date").to_csv("y.csv")
    return lambda flags: CliRunner().invoke(app, f"sweep --returns y.csv --factors x.csv {flags}".split())


def test_it_writes_the_librarys_results_and_resumes(command, tmp_path):
    flags = "--window 40,60,999 --modes 1,1+3,all --spread-bps 0,5 --borrow-fee 0.02 --out out"
    first = command(flags)
    assert first.exit_code == 0, first.output
    assert "6 cells failed" in first.stderr
    grid = {"window": [40, 60], "modes": [1, [1, 3], None], "spread_bps": [0, 5]}
    expected = sweep(X, Y, grid, costs=qx.Costs(borrow_fee=0.02))
    table = pd.read_csv("out/sweep.csv", index_col="cell")
    figures = ["sharpe", "deflated_sharpe", "realized_ratio"]
    np.testing.assert_allclose(table[figures][:12], expected.table[figures], atol=1e-9)
    returns = pd.read_csv("out/sweep_returns.csv", index_col="date")
    np.testing.assert_allclose(returns.iloc[:, :12], expected.returns, atol=1e-12)
    summary = json.loads((tmp_path / "out/sweep.json").read_text())
    assert summary["best"] == expected.best
    assert summary["verdict"] in " ".join(first.stdout.split())
    assert (tmp_path / "out/sweep.png").read_bytes().startswith(b"\x89PNG")
    again = command(flags)
    assert "Reused 12 finished cells" in again.stderr
    assert again.stdout == first.stdout


def test_strategy_files_are_compared_and_their_names_stay_text(command, tmp_path):
    names = ["[bold]a", r"=$\nope$"]
    for name, window in zip(names, (40, 60), strict=True):
        source = f"import quantxcov as qx\nstrategy = qx.Strategy(window={window}, method='none')"
        (tmp_path / f"{name}.py").write_text(source)
    result = command(f"--strategy {names[0]}.py --strategy {names[1]}.py --gross 1.5 --out out")
    assert result.exit_code == 0, result.output
    assert all(name in result.stdout for name in names)
    table = pd.read_csv("out/sweep.csv")
    assert table["strategy"].tolist() == [names[0], f"'{names[1]}"]
    assert table["gross_exposure"].tolist() == pytest.approx([1.5, 1.5])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "something to vary"),
        ("--window 40,x", "--window must be a list"),
        ("--window 999", "Every cell failed"),
        ("--window 40 --jobs 0", "--jobs must be"),
        ("--strategy gone.py", "Cannot read the strategy file"),
    ],
)
def test_mistakes_are_messages(command, flags, message):
    result = command(flags)
    assert result.exit_code == 1
    assert message in result.stderr


def test_the_figure_ranks_the_cells_and_the_words_blame_costs_not_luck():
    strong = qx.simulated_market(200, 2, 3, strengths=[2.0])
    result = sweep(*strong[:2], {"spread_bps": [300, 0, 150]}, strategy=qx.Strategy(window=40))
    assert "Choose cell 2 at spread_bps 0. No cell has an edge at spread_bps 150." in " ".join(
        repr(result).split()
    )
    _, given = plt.subplots()
    assert result.plot(given) is given
    names = [label.get_text() for label in given.get_yticklabels()]
    assert names == ["spread_bps 0 [2]", "spread_bps 150 [3]", "spread_bps 300 [1]"]
    drawn = [x for bars in given.containers for x in bars[0].get_xdata()]
    assert drawn == result.table["sharpe"][[2, 3, 1]].tolist()
    plt.close(given.figure)


def test_a_sweep_of_flat_cells_can_be_shown_and_saved(tmp_path):
    flat = qx.Strategy(rule=lambda decision: decision.holdings)
    result = sweep(X, Y, {"window": [40, 60]}, strategy=flat)
    assert result.best is None
    assert "No cell has a Sharpe ratio" in repr(result)
    result.save(tmp_path)
    assert json.loads((tmp_path / "sweep.json").read_text())["best"] is None
