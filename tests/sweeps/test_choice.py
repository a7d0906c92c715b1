import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from quantxcov.report.sweep.summary import sweep_verdict
from tests.trading.test_outlook import WEEKLY, market

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
X, Y = market(0.3, rows=416)
GRID = {"lag": [1, 2], "refit": [26, 52]}


@pytest.fixture(scope="module")
def swept():
    return qx.sweep(X, Y, GRID | {"spread_bps": [200, 0, 5]}, strategy=WEEKLY, cash_rate=0.03)


def test_other_costs_change_nothing_in_a_scenario(swept):
    alone = qx.sweep(X, Y, GRID, strategy=WEEKLY, costs=qx.Costs(spread_bps=5), cash_rate=0.03)
    assert swept.scenarios.index.tolist() == ["spread_bps 0", "spread_bps 5", "spread_bps 200"]
    assert swept.scenarios.iloc[1, 1:].tolist() == pytest.approx(alone.scenarios.iloc[0, 1:].tolist())
    assert swept.table.query("spread_bps == 5")["beats_luck"].tolist() == alone.table["beats_luck"].tolist()


def test_there_is_one_conclusion_and_it_is_at_the_dearest_costs_with_an_edge(swept):
    cell = swept.table.query("spread_bps == 5")["sharpe"].idxmax()
    assert swept.choice == cell != swept.best
    assert sweep_verdict(swept)[0].startswith(f"Choose cell {cell} (lag 1, refit")
    assert sweep_verdict(swept)[0].endswith("at spread_bps 5. No cell has an edge at spread_bps 200.")
    assert swept.table["outlook"][cell] == pytest.approx(swept.backtest(cell).outlook.sharpe)


def test_choosing_from_the_past_by_a_plain_loop():
    result = qx.sweep(*market(0.0, rows=416, seed=1), GRID, strategy=WEEKLY)
    returns, picks, earned = result.returns, set(), []
    for row in range(52, len(returns), 52):
        pick = (returns[:row].mean() / returns[:row].std()).fillna(0).idxmax()
        picks.add(pick), earned.append(returns[pick][row : row + 52])
    expected = pd.concat(earned)
    assert len(picks) > 1
    np.testing.assert_array_equal(result.past_only.iloc[:, 0].dropna(), expected)
    assert result.scenarios["past_only"].item() == pytest.approx(expected.mean() / expected.std() * 52**0.5)
    assert f"would have earned {52 * expected.mean():z.2%} a year over cash" in " ".join(
        sweep_verdict(result)
    )


def test_later_returns_change_no_earlier_choice(swept):
    shorter = qx.sweep(X[:300], Y[:300], GRID | {"spread_bps": [200, 0, 5]}, strategy=WEEKLY, cash_rate=0.03)
    pd.testing.assert_frame_equal(
        shorter.past_only, swept.past_only[: len(shorter.past_only)], check_freq=False
    )


def test_noise_has_no_choice():
    found = [qx.sweep(*market(0.0, rows=260, seed=seed), GRID, strategy=WEEKLY).choice for seed in range(6)]
    assert found == [None] * 6


def test_a_winner_that_owes_its_profit_to_one_episode_is_not_chosen():
    result = qx.sweep(*market(0, 0, 1.5, 0, 0, 0), {"window": [26, 52]}, strategy=replace(WEEKLY, refit=13))
    assert result.table["deflated_sharpe"].max() > 0.95
    assert result.choice is None
    assert "Most of the profit came from one episode" in " ".join(sweep_verdict(result))


def test_trackers_are_ranked_by_their_lead():
    def tilted(size):
        return lambda decision: np.array([size, size]) + 0.02 * np.sign(decision.expected_returns)

    returns = Y + 0.004
    rules = {"tracks": tilted(0.5), "holds less": tilted(0.4)}
    result = qx.sweep(X, returns, {"rule": rules}, strategy=WEEKLY, benchmark=returns.mean(axis=1))
    assert (result.best, result.choice) == (2, 1)
    assert result.scenarios["ratio"].item() == result.table["information_ratio"][1]
    assert "IR (error)" in repr(result)


def test_a_resumed_sweep_says_the_same_and_saves_it(tmp_path):
    first, again = (qx.sweep(*market(0.4, 0.0), GRID, strategy=WEEKLY, resume=tmp_path) for _ in range(2))
    assert again.reused == 4
    assert repr(again) == repr(first)
    again.save(tmp_path)
    saved = json.loads((tmp_path / "sweep.json").read_text())["outlook"]
    assert saved["scenarios"]["as given"]["faded"] is True
    np.testing.assert_allclose(pd.read_csv(tmp_path / "sweep_past_only.csv", index_col=0), again.past_only)


def test_the_market_is_no_edge_and_each_cell_is_judged_against_its_own_rival():
    returns, rules = Y + 0.008, {"invested": qx.rules.EqualWeight(), "hedged": qx.rules.Matched(gross=0.1)}
    alone = qx.sweep(X, returns, {"rule": [rules["invested"]]}, strategy=WEEKLY)
    assert alone.table["beats_luck"].item() > 0.99
    assert alone.choice is None
    assert "only a benchmark can tell" in sweep_verdict(alone)[0]
    mixed = qx.sweep(
        X, returns, {"rule": rules}, strategy=WEEKLY, benchmark=0.6 * returns[0] + 0.4 * returns[1]
    )
    assert (mixed.best, mixed.choice) == (1, 2)
    assert f"{mixed.table['information_ratio'][1]:.2f} (" in repr(mixed)
