from dataclasses import replace

import empyrical
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import quantxcov as qx
from quantxcov.errors import DataWarning, InputError

RETURNS = qx.simulated_market(900, 2, 5, seed=3).returns
DATES, RNG = RETURNS.index, np.random.default_rng(0)
WEIGHTS = pd.DataFrame(RNG.normal(0.1, 0.3, RETURNS.shape), DATES, RETURNS.columns)
CASH = pd.Series(RNG.uniform(0, 2e-4, len(DATES)), DATES)
FACTORS = pd.DataFrame(
    {"Mkt-RF": RETURNS.mean(axis=1) - CASH, "SMB": RETURNS["A1"] - RETURNS["A2"], "RF": CASH}
)
BOOK = qx.simulate(WEIGHTS, RETURNS, qx.Costs(spread_bps=1), CASH, benchmark=RETURNS["A1"])
SHEET, NET = BOOK.tearsheet(), BOOK.returns
EXCESS, MARKET = (NET - CASH).dropna(), (RETURNS["A1"] - CASH)[NET.index]


def test_the_statistics_are_those_of_pyfolios_library():
    ours = pd.concat([BOOK.statistics, SHEET.tails])
    theirs = {
        "sharpe": empyrical.sharpe_ratio(EXCESS),
        "sortino": empyrical.sortino_ratio(EXCESS),
        "volatility": empyrical.annual_volatility(NET),
        "max_drawdown": -empyrical.max_drawdown(NET),
        "beta": empyrical.beta(EXCESS, MARKET),
        "var_95": empyrical.value_at_risk(NET, 0.05),
        "var_99": empyrical.value_at_risk(NET, 0.01),
        "shortfall_95": empyrical.conditional_value_at_risk(NET, 0.05),
        "shortfall_99": empyrical.conditional_value_at_risk(NET, 0.01),
    }
    assert ours[list(theirs)].to_dict() == pytest.approx(theirs)


def test_years_months_and_rolling_figures_are_those_of_pyfolios_library():
    assert_allclose(SHEET.years["return"], empyrical.aggregate_returns(NET, "yearly"))
    assert_allclose(SHEET.years["benchmark"], empyrical.aggregate_returns(RETURNS["A1"][1:], "yearly"))
    assert_allclose(SHEET.months.stack().dropna(), empyrical.aggregate_returns(NET, "monthly"))
    assert SHEET.years["sharpe"][2001] == pytest.approx(empyrical.sharpe_ratio(EXCESS["2001"]))
    assert_allclose(SHEET.rolling["sharpe"], empyrical.roll_sharpe_ratio(EXCESS, 252))
    assert_allclose(SHEET.rolling["volatility"], empyrical.roll_annual_volatility(NET, 252))
    assert_allclose(SHEET.rolling["beta"], empyrical.roll_beta(EXCESS, MARKET, 252))


def test_drawdowns_by_hand():
    prices = pd.Series([100, 90, 100, 120, 60, 90, 130, 130, 117.0], DATES[:9])
    returns = prices.pct_change().fillna(0.0).to_frame("A")
    table = qx.simulate(1 + 0 * returns, returns).tearsheet().drawdowns
    assert_allclose(table["depth"], [0.5, 0.1, 0.1])
    assert table.iloc[0][["peak", "trough", "recovery"]].tolist() == list(DATES[[3, 4, 6]])
    assert table.sort_values("peak")["recovery"].tolist() == [DATES[2], DATES[6], pd.NaT]
    assert qx.simulate(0 * returns, returns).tearsheet().drawdowns.empty


def test_profit_splits_by_side_asset_and_group():
    earned = (WEIGHTS.shift() * RETURNS)[1:]
    is_long, sheet = (
        WEIGHTS.shift()[1:] > 0,
        BOOK.tearsheet(groups={"A1": "x", "A2": "x", "A3": "y", "Z": "z"}),
    )
    assert_allclose(sheet.profit_by_side["long"], earned[is_long].sum(axis=1), atol=1e-15)
    assert_allclose(sheet.profit_by_side["short"], earned[~is_long].sum(axis=1), atol=1e-15)
    assert_allclose(sheet.holdings["profit"][earned.columns], earned.sum())
    assert sheet.holdings.index[0] == WEIGHTS.iloc[-1].abs().idxmax()
    assert_allclose(sheet.holdings["largest"].abs()[earned.columns], WEIGHTS.abs().max())
    groups, sums = sheet.profit_by_group, earned.sum()
    assert groups["total"].to_dict() == pytest.approx(
        {"x": sums[:2].sum(), "y": sums["A3"], "no group": sums[3:].sum()}
    )
    assert groups["short"]["y"] == pytest.approx(earned[~is_long]["A3"].sum())


def statsmodels_alpha(excess, factors, periods_per_year):
    lags = int(4 * (len(excess) / 100) ** (2 / 9))
    fit = sm.OLS(excess, sm.add_constant(factors)).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    return np.column_stack([fit.params, fit.bse]) * np.array([periods_per_year, 1, 1])[:, None]


def test_alpha_is_statsmodels():
    table = BOOK.tearsheet(FACTORS).alpha
    assert table.index.tolist() == ["alpha", "Mkt-RF", "SMB"]
    assert_allclose(table[["estimate", "std_error"]], statsmodels_alpha(EXCESS, FACTORS.iloc[1:, :2], 252))


def test_a_monthly_file_takes_the_books_whole_months():
    monthly = ((1 + FACTORS).resample("ME").prod() - 1)[:-1]
    excess = ((1 + NET).resample("ME").prod() - 1 - monthly["RF"]).dropna()[1:]  # it began on the 3rd
    assert_allclose(
        BOOK.tearsheet(monthly).alpha.iloc[:, :2], statsmodels_alpha(excess, monthly.iloc[1:, :2], 12)
    )


def test_the_market_has_no_alpha_whether_or_not_its_run_had_a_cash_rate():
    for cash in (0.0, CASH):
        invested, hedged = 0.2 + 0 * RETURNS, 0 * RETURNS + [1, -1, 0, 0, 0]
        for weights, betas in ((invested, [1, 0]), (hedged, [0, 1])):
            table = qx.simulate(weights, RETURNS, cash_rate=cash).tearsheet(FACTORS).alpha
            assert_allclose(table["estimate"], [0, *betas], atol=1e-10)


def test_zoned_bars_count_in_the_exchanges_own_month_and_day():
    zoned = RETURNS.tz_localize("Asia/Tokyo")
    sheet = qx.simulate(WEIGHTS.tz_localize("Asia/Tokyo"), zoned).tearsheet(FACTORS)
    plain = qx.simulate(WEIGHTS, RETURNS).tearsheet(FACTORS)
    pd.testing.assert_frame_equal(sheet.months, plain.months)
    pd.testing.assert_frame_equal(sheet.alpha, plain.alpha)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risk_factors": 100 * FACTORS}, "percent"),
        ({"risk_factors": FACTORS[:15]}, "shares 14 periods with the run"),
        ({"risk_factors": FACTORS[["RF"]]}, "only the return of cash"),
        ({"risk_factors": FACTORS.assign(twin=FACTORS["SMB"])}, "made of the others"),
        ({"groups": ["x", "y"]}, "each asset's label"),
        ({"groups": {"Z": "x"}}, "no asset in common"),
        ({"groups": pd.Series(["x", "y"], ["A1", "A1"])}, "A1 twice"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        BOOK.tearsheet(**options)


def test_factors_that_end_early_are_warned_of():
    with pytest.warns(DataWarning, match="match only 299 periods"):
        BOOK.tearsheet(FACTORS[:300])


def test_a_book_saved_without_its_earnings_has_the_other_tables():
    sheet = replace(BOOK, _earnings=None).tearsheet()
    assert sheet.profit_by_side is None
    pd.testing.assert_frame_equal(sheet.years, SHEET.years)
    assert "Value at risk" in repr(sheet)
