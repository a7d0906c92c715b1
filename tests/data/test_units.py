"""Slips of unit are spoken of at every entry point, and the advice works when it is followed."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from quantxcov.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
RETURNS = pd.DataFrame(
    np.random.default_rng(2).normal(0, 0.01, (60, 3)), pd.bdate_range("2022-01-03", periods=60), list("ABC")
)
PRICES = 300 * (1 + RETURNS).cumprod()
STRATEGY = qx.Strategy(window=30, refit=60)
RUNS = {
    "backtest": lambda returns, **options: qx.backtest(None, returns, STRATEGY, **options),
    "target": lambda returns, **options: qx.target_weights(None, returns, STRATEGY, **options),
    "sweep": lambda returns, **options: qx.sweep(None, returns, {"modes": [1]}, strategy=STRATEGY, **options),
    "simulate": lambda returns, **options: qx.simulate(0 * returns[:1] + 0.3, returns, **options),
}
OTHERS = {
    "walk": lambda returns: qx.walk_forward(None, returns, 30, 60),
    "research": lambda returns: qx.research({"size": PRICES}, returns, quantiles=2),
}


def said(function, *arguments, **options):
    """The refusal, or else the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            function(*arguments, **options)
        except InputError as error:
            return str(error)
    return "\n".join(str(one.message) for one in caught)


def follow(advice, returns):
    return eval(re.search(r"qx\.to_returns\(.*?\)", advice)[0], {"qx": qx, "returns": returns})


def on(frequency, rows=60):
    return RETURNS.iloc[np.arange(rows) % 60].set_axis(pd.date_range("2001", periods=rows, freq=frequency))


@pytest.mark.parametrize("run", RUNS)
def test_annual_rates_as_cash_at_each_entry_point(run):
    returns = on("ME")
    assert "divide it by 12 (2.00% a year)" in said(RUNS[run], returns, cash_rate=0 * returns["A"] + 0.02)


@pytest.mark.parametrize("frequency", ["B", "W-FRI", "ME"])
@pytest.mark.parametrize("reading", ["annual rates in decimals", "annual rates in percent", "percent earned"])
def test_the_advice_on_cash_gives_the_rate(frequency, reading):
    returns, rows = on(frequency), {"B": 252, "W-FRI": 52, "ME": 12}[frequency]
    value = {"annual rates in decimals": 0.04, "annual rates in percent": 4, "percent earned": 4 / rows}[
        reading
    ]
    cash = pd.Series(value, returns.index)
    cash /= int(re.search(rf"{reading}[^.]* by (\d+)", said(RUNS["simulate"], returns, cash_rate=cash))[1])
    book = RUNS["simulate"](returns, cash_rate=cash)
    assert book.periods["cash"].mean() * rows == pytest.approx(0.04)
    assert book.notes == ()


def test_years_near_zero_do_not_hide_annual_rates_and_high_true_ones_pass():
    returns = on("ME", 144)
    late = pd.Series(np.where(np.arange(144) < 130, 0.001, 0.05), returns.index)
    assert "60% a year in the year up to 2012" in said(RUNS["simulate"], returns, cash_rate=late)
    assert "12% a year in the ten years" in said(RUNS["simulate"], returns, cash_rate=0 * late + 0.01)
    volcker = pd.Series(
        np.interp(np.arange(144), [0, 50, 70, 90, 144], [5, 7, 16, 8, 6]) / 1200, returns.index
    )
    assert said(RUNS["simulate"], returns, cash_rate=volcker) == ""
    assert "divide it by 12" in said(qx.signals.excess, returns, late)
    assert (
        said(qx.signals.excess, returns, volcker) == said(qx.signals.excess, returns, 4 * returns["A"]) == ""
    )


@pytest.mark.parametrize("function", [qx.backtest, qx.target_weights])
def test_cash_that_static_means_lack(function):
    cash, strategy = 0 * RETURNS["A"] + 1e-4, qx.Strategy(window=30, refit=60, static_means=True)
    assert "counts as 0" in said(function, None, RETURNS, strategy, cash_rate=cash[20:])
    assert "counts as 0" not in said(function, None, RETURNS, strategy, cash_rate=cash[1:])
    assert "no value" in said(function, None, RETURNS, strategy, cash_rate=cash[:40])


def test_weights_in_percent():
    weights = pd.DataFrame({"A": [0.6, 6.0], "B": [-0.4, -4.0]}, RETURNS.index[[0, 9]])
    assert "10 times the portfolio on 2022-01-14" in said(qx.simulate, weights, RETURNS)
    assert said(qx.simulate, weights / 2, RETURNS) == ""
    assert "percent" in said(RUNS["target"], RETURNS, holdings={"A": 5.5, "B": 4.5})
    for function in (qx.backtest, qx.target_weights):
        for size, noted in ((12.0, True), (0.12, False)):
            strategy = qx.Strategy(window=30, refit=60, rule=lambda _, size=size: {"A": size})
            assert ("percent" in said(function, None, RETURNS, strategy)) == noted


@pytest.mark.parametrize("run", RUNS | OTHERS)
def test_a_slip_and_padded_holidays_at_each_entry_point(run):
    returns = RETURNS.copy()
    returns.iloc[[10, 25, 45]] = 0.0
    returns.iloc[50, 1] = -0.9901
    notes = "\n".join((RUNS | OTHERS)[run](returns).notes)
    assert re.search("pence and pounds.*-99% in 'B' on 2022-03-14", notes)
    assert "splits" not in notes
    assert follow(notes, returns).equals(returns.drop(returns.index[[10, 25, 45]]))


@pytest.mark.parametrize("factor", [100, 0.01])
@pytest.mark.parametrize("rows", [slice(40, 41), slice(59, None)])
def test_a_slip_in_prices(factor, rows):
    prices = PRICES.copy()
    prices.iloc[rows, 0] *= factor
    with pytest.warns(DataWarning, match="pence and pounds"):
        returns = qx.to_returns(prices)
    assert "benchmark: Prices slip" in said(RUNS["simulate"], RETURNS, benchmark=returns["A"])
    assert "pence" in said(RUNS["target"](RETURNS).orders, prices, 1e6)
    assert "pence" in said(qx.MatchedFilter().fit, RETURNS[1:], returns)


def test_what_moved_on_a_stray_row_counts_in_the_next():
    returns = pd.concat([RETURNS.add_suffix(str(copy)) for copy in range(4)], axis=1)
    returns.iloc[[20, 21], 1:] = 0.0
    kept = follow(qx.find_suspects(returns)[0], returns)
    assert len(kept) == 58
    assert qx.find_suspects(kept) == []
    np.testing.assert_allclose((1 + kept).prod(), (1 + returns).prod())


def test_rows_of_zeros_that_chance_explains_are_not_stray():
    returns = RETURNS.iloc[:, :2].mask(np.random.default_rng(0).random((60, 2)) < 0.4, 0.0)
    assert (returns == 0).all(axis=1).sum() >= 5
    assert "Stray" not in " ".join(qx.find_suspects(returns))


def test_log_returns():
    returns = RETURNS.copy()
    returns.iloc[30, 0] = -0.8
    logs = np.log1p(returns)
    pd.testing.assert_frame_equal(follow(said(RUNS["simulate"], logs), logs), returns)
    for table, message in (
        (100 * logs, "percent"),
        (PRICES, "prices"),
        (logs.mask(logs < -1, -99.0), "missing"),
    ):
        assert message in said(qx.to_returns, table, given="log returns")


def test_a_negative_price_is_not_blamed_on_units():
    prices = PRICES.copy()
    prices.iloc[30, 0] = -40
    assert not re.search("percent|returns", said(qx.to_returns, prices))
    assert "look like prices" in said(RUNS["simulate"], prices[["A"]])
    returns = prices.pct_change()[1:]
    message = said(RUNS["simulate"], returns)
    assert "price was negative" in message
    assert "percent" not in message
    assert RUNS["simulate"](returns.mask(returns < -1)).returns.abs().max() < 0.1


@pytest.mark.parametrize("function", [qx.backtest, qx.target_weights])
@pytest.mark.parametrize("timing", [{}, {"lag": 3}, {"lag": 2, "horizon": 3}])
@pytest.mark.parametrize("kind", ["factors", "forecasts"])
def test_the_count_of_rows_needed_is_exact(function, timing, kind):
    def message(rows):
        tables = {"factors": None, kind: RETURNS[4:rows] / 10}
        return said(function, returns=RETURNS[:rows], strategy=qx.Strategy(window=30, **timing), **tables)

    needed = int(re.search(r"needs (\d+) rows", message(20))[1])
    assert f"needs {needed} rows" in message(needed - 1)
    assert "Too few" not in message(needed)


def test_a_delisting_is_not_taken_for_a_slip():
    returns = qx.simulated_market(periods=60, factors=2, assets=3).returns.copy()
    returns.iloc[40, 0] = -0.99
    assert "pence" in " ".join(qx.find_suspects(returns))
    returns.iloc[41:, 0] = np.nan
    assert "pence" not in " ".join(qx.find_suspects(returns))
