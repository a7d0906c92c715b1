"""Benchmarks, cash and volumes on another calendar than the returns'."""

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from quantxcov.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

DAYS = pd.bdate_range("2015-01-07", "2020-06-16")
PRICES = pd.Series(100 * np.cumprod(1 + np.random.default_rng(0).normal(0, 0.01, len(DAYS))), DAYS, name="A")
DAILY = qx.to_returns(PRICES)


def every(rule, stamp="close", returns=DAILY):
    table = qx.resample_returns(returns, rule)
    periods = table.index.to_period(rule)
    return table.set_axis(
        {"close": table.index, "start": periods.start_time, "end": periods.end_time}[stamp].normalize()
    )


def held(returns, **options):
    return qx.simulate(returns.iloc[:1] * 0 + 1, returns, **options)


SAME_ASSET = {
    "its own holidays": lambda: (DAILY, qx.to_returns(PRICES.drop(DAYS[10::25]))),
    "the returns' holidays": lambda: (qx.to_returns(PRICES.drop(DAYS[10::25])), DAILY),
    "holidays as NaN": lambda: (qx.to_returns(PRICES.drop(DAYS[10::25]).reindex(DAYS)), DAILY),
    "both have holidays": lambda: (
        qx.to_returns(PRICES.drop(DAYS[7::19])),
        qx.to_returns(PRICES.drop(DAYS[10::25])),
    ),
    "days in weeks": lambda: (every("W-WED"), DAILY),
    "days in weeks named by Monday": lambda: (every("W", "start"), DAILY),
    "weeks named by Monday": lambda: (every("W"), every("W", "start")),
    "weeks named by Sunday": lambda: (every("W"), every("W", "end")),
    "days in months named by the 1st": lambda: (every("M", "start")[:-1], DAILY),
    "an unfinished month": lambda: (every("M"), every("M", "close", DAILY[:-5])),
    "days that stop early": lambda: (every("M"), DAILY[:-25]),
    "days that start late": lambda: (every("M"), DAILY[50:]),
    "calendar month ends": lambda: (every("M"), every("M", "end")),
    "months in quarters": lambda: (every("Q"), every("M", "start")),
}


@pytest.mark.parametrize("case", SAME_ASSET)
def test_an_asset_against_itself_has_a_beta_of_one_and_no_alpha(case):
    returns, benchmark = SAME_ASSET[case]()
    figures = held(returns, benchmark=benchmark).statistics
    assert (figures.beta, figures.alpha) == pytest.approx((1, 0), abs=1e-9)


def test_other_week_ends_give_no_beta_and_say_why():
    book = held(every("W-WED")[:-1], benchmark=every("W"))
    assert np.isnan(book.statistics.beta)
    assert "no close at their start or their end" in book.notes[0]


def test_a_slower_benchmark_is_refused():
    with pytest.raises(InputError, match="benchmark is monthly, but the returns are daily"):
        held(DAILY, benchmark=every("M"))


@pytest.mark.parametrize("returns", [DAILY, DAILY.drop(DAYS[10::25]), every("W"), every("M")])
@pytest.mark.parametrize("days", [DAYS, DAYS.delete(slice(7, None, 19)), pd.date_range(DAYS[0], DAYS[-1])])
def test_cash_earns_every_row_of_its_own_once(returns, days):
    cash = pd.Series(np.random.default_rng(1).uniform(0, 2e-4, len(days)), days)
    book = qx.simulate(returns.iloc[:1] * 0, returns, cash_rate=cash)
    assert (1 + book.returns).prod() == pytest.approx((1 + cash[days > returns.index[0]]).prod(), rel=1e-12)


def test_cash_that_stops_early_is_refused():
    with pytest.raises(InputError, match="cash_rate has no value on"):
        held(DAILY, cash_rate=pd.Series(1e-4, DAYS[:-30]))


def impact(returns, volumes, row=-1):
    costs = qx.Costs(volumes=volumes, capital=1e6)
    return qx.simulate(returns.iloc[[row - 1]] * 0 + 1, returns, costs).periods.impact.iloc[0]


def test_daily_volumes_are_summed_over_each_week():
    volumes = 1e7 * (1 + 50 * DAILY.abs())
    weeks = every("W-WED")
    summed = volumes.groupby(volumes.index.to_period("W-WED")).sum().set_axis(weeks.index)
    assert impact(weeks, volumes) == pytest.approx(impact(weeks, summed))


@pytest.mark.parametrize("stamp", ["close", "start", "end"])
def test_volumes_are_not_used_before_their_week_is_over(stamp):
    weeks, volumes = every("W-WED")[:-1], every("W", stamp) * 0 + 1e7
    later = volumes.mul(np.where(every("W").index > weeks.index[100], 100, 1), axis=0)
    assert impact(weeks, volumes, 101) == impact(weeks, later, 101)
    assert impact(weeks, volumes, 102) > impact(weeks, later, 102)


@pytest.mark.parametrize(("rule", "stamp"), [("M", "close"), ("M", "start"), ("W-WED", "close")])
def test_beta_neutral_compounds_a_daily_benchmark(rule, stamp):
    noise = np.random.default_rng(2).normal(0, 0.001, (len(DAILY), 5))
    daily = pd.DataFrame(DAILY.to_numpy() * np.linspace(0.2, 2, 5) + noise, DAILY.index)

    def weights(benchmark):
        constraints = [
            qx.constraints.Budget(),
            qx.constraints.BetaNeutral(benchmark),
            qx.constraints.MaxGross(9),
        ]
        strategy = qx.Strategy(window=40, refit=100, rule=qx.rules.MeanVariance(constraints=constraints))
        return qx.target_weights(None, every(rule, stamp, daily)[:-1], strategy).weights

    assert np.allclose(weights(DAILY.A), weights(every(rule, stamp).A), atol=1e-6)
    assert abs(weights(DAILY.A) @ np.linspace(0.2, 2, 5)) < 0.1


def test_an_assets_own_holidays_in_a_wider_table_do_not_blur_its_beta_in_silence():
    returns = qx.to_returns(pd.DataFrame({"A": PRICES.drop(DAYS[10::25]), "B": PRICES}))
    alone, both = (
        qx.simulate(returns[:1] * 0 + weights, returns, benchmark=DAILY) for weights in ([1, 0], 0.5)
    )
    assert (alone.statistics.beta, alone.statistics.alpha) == pytest.approx((1, 0), abs=1e-9)
    assert "biases beta" in both.notes[-1]
