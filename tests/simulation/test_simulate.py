"""The simulator against sums worked by hand, and against two other libraries."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quantxcov as qx
from quantxcov.errors import SimulationWarning

NAN = np.nan
DATES = pd.bdate_range("2024-01-01", periods=12)
RETURNS = qx.simulated_market(60, 1, 5, volatility=0.02).returns


def table(dates=DATES, **columns):
    return pd.DataFrame(columns, dates[: len(next(iter(columns.values())))], dtype=float)


def random_weights(dates, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(0.1, 0.3, (len(dates), 5)), dates, RETURNS.columns)


def test_timing_drift_and_spread_by_hand():
    returns = table(a=[0.3, 0.1, -0.2, 0.0], b=[0.3, 0.0, 0.1, 0.05])
    weights = pd.DataFrame({"b": [-0.5, 0.0], "a": [0.5, 0.0]}, DATES[[0, 2]])
    book = qx.simulate(weights, returns, qx.Costs(spread_bps={"a": 10, "b": 30}))
    cash = 1 - 0.0005 - 0.0015
    values = [1, cash + 0.55 - 0.5, cash + 0.44 - 0.55, cash + 0.44 * 0.999 - 0.55 * 1.003]
    assert book.value.tolist() == pytest.approx(values, rel=1e-14)
    assert book.returns.index.equals(DATES[1:4])
    assert book.periods.turnover.tolist() == pytest.approx([1, 0, 0.99 / values[2]])


def test_gross_returns_match_skfolio():
    from skfolio import Portfolio

    weights = random_weights(RETURNS.index[::15])
    weights = weights.add((1 - weights.sum(axis=1)) / 5, axis=0)
    theirs = [
        Portfolio(RETURNS.iloc[15 * block + 1 : 15 * block + 16], row, weight_drift=True).returns
        for block, row in enumerate(weights.to_numpy())
    ]
    ours = qx.simulate(weights, RETURNS).gross_returns
    np.testing.assert_allclose(ours, np.concatenate(theirs), rtol=0, atol=1e-10)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("every", [1, 7])
def test_net_returns_match_cvxportfolio(every, tmp_path):
    import cvxportfolio as cvx

    rng = np.random.default_rng(1)
    weights, spread = random_weights(RETURNS.index[5::every]), pd.Series([1, 5, 10, 20, 0], RETURNS.columns)
    cash = pd.Series(rng.uniform(0, 2e-4, 60), RETURNS.index)
    volumes = pd.DataFrame(rng.uniform(1e7, 1e8, RETURNS.shape), RETURNS.index, RETURNS.columns)
    costs = qx.Costs(spread_bps=spread, borrow_fee=0.03, volumes=volumes, capital=1e6, impact=0.7)
    ours = qx.simulate(weights, RETURNS, costs, cash_rate=cash)

    sigma = (RETURNS**2).rolling(21, min_periods=1).mean() ** 0.5
    simulator = cvx.MarketSimulator(
        returns=RETURNS.assign(cash=cash).shift(-1).fillna(0.0),
        volumes=volumes.rolling(21, min_periods=1).mean(),
        costs=[cvx.TransactionCost(a=spread / 1e4, b=0.7, sigma=sigma), cvx.HoldingCost(short_fees=3.0)],
        cash_key="cash",
        base_location=tmp_path,
        min_history=pd.Timedelta(0),
    )
    policy = cvx.FixedWeights(weights.assign(cash=1 - weights.sum(axis=1)))
    theirs = simulator.backtest(policy, start_time=weights.index[0], initial_value=1e6)
    assert ours.periods[["spread", "impact", "borrow"]].sum().min() > 1e-4
    np.testing.assert_allclose(ours.returns, theirs.returns, rtol=0, atol=1e-10)


@given(seed=st.integers(0, 999), every=st.integers(1, 9))
def test_value_matches_an_account_kept_in_shares(seed, every):
    weights, prices = random_weights(RETURNS.index[::every], seed), (1 + RETURNS).cumprod()
    cash, shares, values = 1.0, np.zeros(5), []
    for date, price in zip(prices.index, prices.to_numpy(), strict=True):
        values.append(cash + shares @ price)
        if date in weights.index:
            bought = weights.loc[date].to_numpy() * values[-1] / price - shares
            cash, shares = cash - bought @ price - 7e-4 * abs(bought) @ price, shares + bought
    np.testing.assert_allclose(
        qx.simulate(weights, RETURNS, qx.Costs(spread_bps=7)).value, values, rtol=1e-12
    )


@pytest.mark.parametrize("frequency", ["B", "D", "W-FRI", "ME"])
def test_an_annual_cash_rate_compounds_to_itself(frequency):
    returns = pd.DataFrame({"a": 0.001}, pd.date_range("2020-01-01", "2023-12-31", freq=frequency))
    book = qx.simulate(0 * returns, returns, cash_rate=0.05)
    years = (returns.index[-1] - returns.index[0]).days / 365.25
    assert book.value.iloc[-1] == pytest.approx(1.05**years, rel=1e-4)
    assert book.statistics.annual_return == pytest.approx(0.05)
    assert np.isnan(book.statistics.sharpe)


def test_the_user_may_set_the_periods_in_a_year():
    book = qx.simulate(0 * RETURNS, RETURNS, cash_rate=0.05, periods_per_year=250)
    np.testing.assert_allclose(book.returns, 1.05 ** (1 / 250) - 1)


def test_a_monthly_cash_series_is_matched_by_month():
    returns = table(pd.date_range("2020-01-01", periods=6, freq="BME"), a=[0.01, -0.02] * 3)
    cash = pd.Series(np.arange(6) / 1000, pd.date_range("2020-01-01", periods=6, freq="MS"))
    np.testing.assert_allclose(qx.simulate(0 * returns, returns, cash_rate=cash).returns, cash.iloc[1:])


def test_daily_cash_benchmark_and_volumes_are_gathered_into_months():
    daily = qx.simulated_market(520, 1, 2).returns.loc[:"2001-11"]
    monthly, cash = qx.resample_returns(daily, "M"), pd.Series(2e-4, daily.index)
    weights, volumes = 0 * monthly + [1.0, 0.0], 0 * daily + 1e6
    for returns in (monthly, monthly.to_period("M").to_timestamp()):
        costs = qx.Costs(volumes=volumes, capital=1e6)
        book = qx.simulate(weights.set_axis(returns.index), returns, costs, cash, benchmark=daily["A1"])
        np.testing.assert_allclose(book.periods.benchmark, monthly["A1"].iloc[1:])
        assert book.periods.cash.iloc[0] == pytest.approx(1.0002**21 - 1)
        assert book.periods.impact.iloc[0] == pytest.approx(abs(monthly.iloc[0, 0]) / 21**0.5)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"cash_rate": 0.5}, "give 0.005"),
        ({"costs": qx.Costs(borrow_fee=1)}, "100% a year"),
        ({"costs": qx.Costs(spread_bps=0.0005)}, "give 5"),
    ],
)
def test_likely_slips_of_unit_are_noted(options, advice):
    with pytest.warns(SimulationWarning, match=advice):
        qx.simulate(0 * RETURNS, RETURNS, **options)


def test_a_benchmark_with_gaps_is_recorded():
    with pytest.warns(SimulationWarning, match="benchmark lacks 50 of the 59"):
        qx.simulate(0 * RETURNS, RETURNS, benchmark=RETURNS["A1"][:10])


def test_a_halted_asset_is_held_and_earns_its_gap():
    returns = table(a=[0, 0, NAN, NAN, 0.2, 0.5], b=[0] * 6)
    weights = table(a=[0.5, 0.5, 0, 0, 0], b=[0] * 5)
    with pytest.warns(SimulationWarning, match="Could not trade to 2 weights.*a on 2024-01-03"):
        book = qx.simulate(weights, returns)
    assert book.returns.tolist() == pytest.approx([0, 0, 0, 0.1, 0])
    assert book.holdings.a.tolist() == [0.5, 0.5, 0.5, 0.5, 0, 0]


def test_a_delisted_asset_is_closed_out_by_the_rule():
    returns = table(a=[0, 0, NAN, NAN, NAN, NAN], b=[0] * 6)
    with pytest.warns(SimulationWarning, match="Closed out 1 position after 3 rows.*a on 2024-01-05"):
        book = qx.simulate(table(a=[0.5]), returns, delist_after=3, delisting_return=-0.3)
    assert book.returns.tolist() == pytest.approx([0, 0, 0, -0.15, 0])
    assert book.holdings.a.tolist() == [0.5, 0.5, 0.5, 0.5, 0, 0]


def test_an_asset_can_be_bought_from_its_first_price():
    prices = table(a=[NAN, NAN, 10, 11, 11], b=[5, 6, 6, 6, 6])
    with pytest.warns(SimulationWarning, match="Could not trade to 2 weights"):
        book = qx.simulate(table(a=[0.5] * 5, b=[0.5] * 5), qx.to_returns(prices))
    assert book.returns.tolist() == pytest.approx([0.1, 0, 0.05, 0])


def test_ruin_ends_the_run():
    with pytest.warns(SimulationWarning, match="Ruin on 2024-01-03"):
        book = qx.simulate(table(a=[3] * 5), table(a=[0, 0.01, -0.4, 0.3, 0.1]))
    assert book.ruined
    assert book.value.tolist() == pytest.approx([1, 1.03, 0])
    assert book.statistics[["annual_return", "max_drawdown"]].tolist() == [-1, 1]


def test_weights_dated_on_a_weekend_wait_for_the_next_close():
    weights = pd.DataFrame({"a": [1.0]}, [pd.Timestamp("2024-01-06")])
    with pytest.warns(SimulationWarning, match="next close"):
        book = qx.simulate(weights, table(a=np.arange(-4, 4) / 100))
    assert book.returns.to_dict() == pytest.approx({DATES[6]: 0.02, DATES[7]: 0.03})


MONTHLY = table(pd.date_range("2023-12-01", periods=4, freq="ME"), a=[0.01, -0.02, 0.0, 0.01])
WEIGHTS = random_weights(RETURNS.index)


@pytest.mark.parametrize(
    ("weights", "returns", "options", "cause"),
    [
        (WEIGHTS.assign(other=0.1), RETURNS, {}, "returns lack: other"),
        (WEIGHTS.assign(A2=NAN), RETURNS, {}, "NaN for A2 on 2000-01-03"),
        (WEIGHTS * NAN, RETURNS, {}, "all NaN"),
        (WEIGHTS.shift(500, freq="D"), RETURNS, {}, "no common dates"),
        (table(a=[1]), MONTHLY, {}, "inside the period"),
        (WEIGHTS, 50 + RETURNS, {}, "prices"),
        (WEIGHTS, RETURNS, {"cash_rate": 5}, "0.03 for 3%"),
        (WEIGHTS, RETURNS, {"cash_rate": pd.Series(0.03, RETURNS.index)}, "annual rates"),
        (WEIGHTS, RETURNS, {"cash_rate": pd.Series(1e-4, RETURNS.index[:30])}, "no value on 2000-02-14"),
        (WEIGHTS, RETURNS, {"cash_rate": MONTHLY / 100}, "Give a series that covers them"),
        (WEIGHTS, RETURNS, {"costs": qx.Costs(spread_bps={"A1": 5})}, "no value for A2"),
        (WEIGHTS, RETURNS, {"costs": qx.Costs(volumes=1e6 + RETURNS[9:], capital=1)}, "impact is unknown"),
        (WEIGHTS, RETURNS, {"costs": qx.Costs(volumes=1e6 + RETURNS[:9], capital=1)}, "up to date"),
        (WEIGHTS, RETURNS, {"cash_rate": pd.Series(-0.005, RETURNS.index)}, "annual rates"),
        (WEIGHTS, RETURNS, {"costs": 5}, "must be a Costs"),
        (WEIGHTS, RETURNS, {"cash": 0.01}, "must be one of"),
    ],
)
def test_bad_input_names_its_cause(weights, returns, options, cause):
    with pytest.raises(qx.QuantxcovError, match=cause):
        qx.simulate(weights, returns, **options)


@pytest.mark.parametrize(
    "bad",
    [{"spread_bps": -1}, {"spread_bps": {"a": NAN}}, {"borrow_fee": 3}, {"capital": 1e6}, {"impact": "1"}],
)
def test_bad_costs_are_refused(bad):
    with pytest.raises(qx.QuantxcovError, match=next(iter(bad))):
        qx.Costs(**bad)
