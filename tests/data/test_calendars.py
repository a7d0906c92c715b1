"""Local days, live rows, holes, mixed calendars, and the close at which dated weights trade."""

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from quantxcov.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

ZONES = ["America/Los_Angeles", "Asia/Tokyo", "Pacific/Auckland"]


def noise(dates, assets="ABCD"):
    values = np.random.default_rng(0).normal(0, 0.005, (len(dates), len(assets)))
    return pd.DataFrame(values, dates, list(assets))


def bars(zone):
    """Eight a day, on weekdays, across a change of the clocks."""
    hours = pd.date_range("2021-02-01", "2021-05-01", freq="h", tz=zone, inclusive="left")
    return noise(hours[(hours.day_of_week < 5) & (hours.hour % 2 == 0) & (hours.hour >= 8)])


@pytest.mark.parametrize("zone", ZONES)
class TestLocalDays:
    def test_bars_are_grouped_by_them(self, zone):
        returns = bars(zone)
        by_hand = (1 + returns).groupby(returns.index.date).prod() - 1
        for given in (
            returns,
            qx.to_returns(pd.concat([returns[:1].shift(-1, freq="h") * 0 + 1, (1 + returns).cumprod()])),
        ):
            days = qx.resample_returns(given, "D")
            assert np.allclose(days, by_hand)
            assert list(days.index.date) == list(by_hand.index)

    def test_bars_are_counted_and_scheduled_by_them(self, zone):
        result = qx.backtest(None, bars(zone), qx.Strategy(window=80, refit="W", rebalance="D"))
        assert result.book.periods_per_year == 8 * 252
        trades, refits = (
            dates[1:].tz_localize("UTC").tz_convert(zone)
            for dates in (result.book.rebalances, result.walk.calibration.index)
        )
        assert set(trades.hour) == set(refits.hour) == {8}
        assert set(refits.day_of_week) == {0}

    def test_a_start_date_is_one_of_them(self, zone):
        result = qx.backtest(None, bars(zone), qx.Strategy(window=80), start="2021-03-17")
        assert result.weights.index[0].tz_localize("UTC") == pd.Timestamp("2021-03-17 08:00", tz=zone)

    @pytest.mark.parametrize("zoned", [True, False])
    def test_a_daily_factor_is_used_from_the_next(self, zone, zoned):
        returns = bars(zone)
        days = pd.Series(returns.index.day_of_year, returns.index)
        factor = days.groupby(days.index.normalize()).last()
        known = qx.align(factor if zoned else factor.tz_localize(None), returns).factors.iloc[8:, 0]
        assert np.array_equal(known, factor[:-1].repeat(8))

    def test_a_daily_signal_cannot_see_its_own(self, zone):
        returns = bars(zone)
        strategy = qx.Strategy(window=80, signals=lambda table: table.resample("D").sum())
        with pytest.raises(InputError, match="look ahead"):
            qx.backtest(None, returns, strategy)

    def test_daily_weights_trade_at_its_last_bar(self, zone):
        returns = bars(zone)
        book = qx.simulate(returns.groupby(returns.index.normalize()).sum(), returns)
        assert set(book.rebalances.tz_localize("UTC").tz_convert(zone).hour) == {22}


@pytest.mark.parametrize("frequency", ["MS", "QS"])
@pytest.mark.parametrize("days", [[17], [9, 17], [1]])
def test_a_live_row_leaves_the_history_as_it_was(frequency, days):
    returns = noise(pd.date_range("2005-01-01", periods=40, freq=frequency))
    live = noise(returns.index[-1] + pd.to_timedelta(days, unit="D"))
    factors = noise(pd.date_range("2005", "2016"))
    before, after = (qx.align(factors, table) for table in (returns, pd.concat([returns, live])))
    assert after.factors[:39].equals(before.factors[:39])
    assert after.returns.index[-1] == live.index[-1]
    assert np.allclose(1 + after.returns.iloc[-1], (1 + returns.iloc[-1]) * (1 + live).prod())


@pytest.mark.parametrize("absent", [[1], [1, 3], [2, 3, 4], [10, 11], list(range(1, 30, 2))])
def test_a_monthly_column_with_gaps_waits_for_its_months_end(absent):
    returns = noise(pd.bdate_range("2015", "2018"))
    months = pd.date_range("2015", "2017-12", freq="MS").delete(absent)
    table = qx.signals.combine(day=returns, month=pd.Series(12 * months.year + months.month, months))
    known = qx.align(table, returns).factors["month"].dropna()
    tomorrow = known.index + pd.Timedelta(days=1)
    assert len(known) > 300
    assert (known < 12 * tomorrow.year + tomorrow.month).all()


@pytest.mark.parametrize(("frequency", "last_day"), [("B", 4), ("D", 6)])
def test_a_week_named_by_its_monday_is_known_when_its_trading_is_over(frequency, last_day):
    returns = noise(pd.date_range("2019-01-07", periods=100, freq=frequency))
    weeks = noise(pd.date_range("2019-01-07", periods=14, freq="W-MON"), "W")
    known = qx.align(weeks, returns).factors.W["2019-02":"2019-03"]
    assert set(known[known.diff().fillna(0) != 0].index.day_of_week) == {last_day}


def test_returns_on_mondays_take_weekly_factors_of_the_week_before():
    returns, factors = (
        noise(pd.date_range("2019-01-07", periods=20, freq=f"W-{day}")) for day in ("MON", "WED")
    )
    assert np.array_equal(qx.align(factors, returns).factors[1:], factors[:-1])


def test_a_monthly_column_is_lagged_by_months():
    returns = noise(pd.bdate_range("2015", "2017"))
    month = returns.A.resample("MS").sum()
    lagged = qx.signals.lags(qx.signals.combine(day=returns, month=month), [0, 2])
    assert np.array_equal(lagged["month_lag2"].dropna(), month.shift(2).dropna())
    assert lagged["month_lag2"].dropna().index.equals(month.index[2:])


class TestWeights:
    DAILY = noise(pd.bdate_range("2019", "2020-12-31").drop(pd.bdate_range("2019-10-01", "2019-10-08")), "AB")

    def traded(self, date, returns):
        weights = pd.DataFrame({"A": [0.6], "B": [0.4]}, pd.to_datetime([date]))
        return str(qx.simulate(weights, returns).rebalances[0].date())

    @pytest.mark.parametrize(
        ("rule", "date", "close"),
        [
            ("M", "2019-03-31", "2019-03-29"),
            ("W", "2019-03-31", "2019-03-29"),
            ("W", "2019-03-28", "2019-03-29"),
            ("D", "2019-03-31", "2019-04-01"),
            ("D", "2019-10-01", "2019-10-09"),
        ],
    )
    def test_they_trade_at_the_matching_or_the_next_close(self, rule, date, close):
        assert self.traded(date, qx.resample_returns(self.DAILY, rule)) == close

    def test_a_last_trading_day_meets_its_calendar_month_end(self):
        assert self.traded("2019-03-29", self.DAILY.resample("ME").sum()) == "2019-03-31"

    def test_the_middle_of_a_month_is_refused(self):
        with pytest.raises(InputError, match="fall inside the period"):
            self.traded("2019-03-14", qx.resample_returns(self.DAILY, "M"))


class TestMixedCalendars:
    EQUAL = qx.Strategy(window=100, rule=qx.rules.EqualWeight())

    def returns(self, stocks):
        prices = (1 + noise(pd.date_range("2019", periods=300))).cumprod()
        prices.loc[prices.index.day_of_week > 4, list(stocks)] = np.nan
        return qx.to_returns(prices)

    def test_shutting_out_most_assets_is_refused_and_the_remedy_works(self):
        returns = self.returns("BCD")
        with pytest.raises(InputError, match="different calendars: B, C.*'weekdays'"):
            qx.backtest(None, returns, self.EQUAL)
        folded = qx.resample_returns(returns, "weekdays")
        assert np.allclose((1 + folded).prod(), (1 + returns).prod())
        assert np.allclose(qx.backtest(None, folded[:-1], self.EQUAL).weights, 0.25)

    def test_a_few_that_are_shut_out_are_named(self):
        notes = " ".join(qx.backtest(None, self.returns("D"), self.EQUAL).notes)
        assert "shut on too many of the others' days or hours, and take no part: D" in notes

    def test_an_asset_that_is_never_eligible_is_named_with_the_reason(self):
        returns = noise(pd.bdate_range("2019", periods=200))
        returns.iloc[:150, 0] = np.nan
        costs = qx.Costs(volumes=(returns * 0 + 1e8).assign(B=np.nan), capital=1e5)
        notes = " ".join(qx.backtest(None, returns, self.EQUAL, costs).notes)
        assert "too short, and take no part: A" in notes
        assert "has a volume, which market impact needs, on any date that is traded: B" in notes

    def test_a_hole_is_named_and_a_long_holiday_is_not(self):
        returns = noise(pd.bdate_range("2019", periods=400))
        holed = returns.drop(returns.index[200:300])
        for notes in (qx.find_suspects(holed), qx.backtest(None, holed, self.EQUAL).notes):
            assert sum("2019-10-07 to 2020-02-25" in note for note in notes) == 1
        assert qx.find_suspects(returns.drop(returns.index[200:206])) == []


@pytest.mark.parametrize(("fine", "bins"), [("h", "4h"), ("B", "5B"), ("B", "10D"), ("B", "SMS")])
def test_bins_labelled_by_their_start_get_a_note(fine, bins):
    returns = noise(pd.date_range("2019-01-02", periods=300, freq=fine))
    assert "that looks ahead" in " ".join(qx.align(returns.resample(bins).sum(), returns).notes)
    assert "looks ahead" not in " ".join(qx.align(returns, returns).notes)


def test_only_times_whose_zone_is_unknown_get_a_note():
    returns = bars("Asia/Tokyo")
    assert "taken as UTC" in qx.simulate(returns.tz_localize(None), returns).notes[0]
    result = qx.backtest(qx.signals.momentum(returns, 5), returns, qx.Strategy(window=80))
    assert "taken as UTC" not in " ".join([*result.notes, *qx.simulate(result.weights, returns).notes])


def test_weekend_weights_buy_a_stock_on_monday_and_a_coin_at_once():
    returns = noise(pd.date_range("2019", periods=60), "CS")
    returns.loc[returns.index.day_of_week > 4, "S"] = np.nan
    held = qx.simulate(
        pd.DataFrame({"C": [0.2], "S": [0.8]}, pd.to_datetime(["2019-02-02"])), returns
    ).holdings
    assert held.C["2019-02-02"] == 0.2
    assert held.S[:"2019-02-04"].tolist() == [0, 0, 0.8]
