"""When values count as known, against the day on which each was made, and what the user can state."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quantxcov as qx
from quantxcov.data.alignment import DatedReturns
from quantxcov.data.frames import as_dated_frame
from quantxcov.errors import InputError
from quantxcov.forecast.inputs import Inputs

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

WEEKDAYS = pd.bdate_range("2015-01-16", "2018-12-31")
# As in Shanghai, where some months open in their second week.
DAYS = WEEKDAYS[
    ~(WEEKDAYS.month.isin([5, 10]) & (WEEKDAYS.day < 8) | (WEEKDAYS.month == 2) & (WEEKDAYS.day < 12))
]


def noise(dates, assets=4, seed=0):
    values = np.random.default_rng(seed).normal(0, 0.01, (len(dates), assets))
    return pd.DataFrame(values, dates).add_prefix("S")


def number(dates):
    return (dates - pd.Timestamp("2000")).days.to_numpy(float)


def column(period, stamp, days=DAYS):
    """Each period's value is the number of its last trading day."""
    periods = days.to_period(period)
    opens, closes = days[~periods.duplicated()], days[~periods.duplicated(keep="last")]
    choices = {"open": opens, "close": closes, "start": periods.unique().start_time}
    return pd.Series(number(closes), choices[stamp])


def known(table, returns=None, *, by_asset=False):
    dated = DatedReturns.of(noise(DAYS) if returns is None else returns)
    return dated.known(as_dated_frame(table, "table"), "factors", max_age=400, by_asset=by_asset)[0]


def check_on_time(seen, period, since="2015-08"):
    """No value is seen before it is made, and each is seen once its period is over."""
    assert not (seen.to_numpy() > number(seen.index)).any()
    due = column(period, "close").to_period(period).reindex(seen[since:].index.to_period(period) - 1)
    assert (seen[since:].to_numpy() >= due.to_numpy())[due.notna()].all()


@pytest.mark.parametrize("by_asset", [False, True])
@given(
    styles=st.lists(
        st.tuples(st.sampled_from(["W", "M", "Q", "Q-JAN"]), st.sampled_from(["open", "start", "close"])),
        min_size=1,
        max_size=4,
    ),
    among_days=st.booleans(),
)
def test_each_column_waits_for_its_own_periods_and_no_longer(by_asset, styles, among_days):
    table = pd.concat([column(*style) for style in styles], axis=1, sort=True)
    seen = known(table.reindex(table.index.union(DAYS)) if among_days else table, by_asset=by_asset)
    for place, (period, _) in enumerate(styles):
        check_on_time(seen[place], period)


@pytest.mark.parametrize("by_asset", [False, True])
@pytest.mark.parametrize("period", ["W", "M"])
def test_a_column_that_changes_vendor_waits_from_then_on(period, by_asset):
    old, new = column(period, "close"), column(period, "open")
    spliced = pd.concat([old[old < 6300], new[new >= 6300]])
    check_on_time(known(spliced.to_frame(), by_asset=by_asset)[0], period)


@pytest.mark.parametrize("by_asset", [False, True])
def test_a_later_change_of_habit_re_dates_nothing(by_asset):
    days = pd.bdate_range("2015", "2023")
    early, late = column("M", "start", days)[:12].drop("2015-06-01"), column("M", "close", days)[12:]
    spliced = pd.concat([early, late]).to_frame().rename(index={early.index[6]: pd.Timestamp("2015-08-04")})
    seen = known(spliced, noise(days), by_asset=by_asset)[0]
    assert not (seen > number(days)).any()


@pytest.mark.parametrize("by_asset", [False, True])
def test_a_live_row_counts_from_its_date_even_where_its_month_has_no_value(by_asset):
    months = pd.DataFrame(0.0, pd.date_range("2016", "2018-06", freq="MS"), ["whole", "gap"])
    months.iloc[-1, 1] = np.nan
    months.loc[pd.Timestamp("2018-06-07")] = 1.0
    assert known(months, by_asset=by_asset).loc["2018-06-07"].tolist() == [1, 1]


def test_days_of_publication_are_not_moved_though_some_open_a_month():
    rng, ends = np.random.default_rng(0), pd.date_range("2015", "2018-09-30", freq="QE")
    days = [ends + pd.to_timedelta(rng.integers(25, 50, len(ends)), "D") for _ in range(100)]
    table = pd.concat([pd.Series(number(own), own) for own in days], axis=1, sort=True)
    assert table[table.index.day == 1].count().sum() > 30
    np.testing.assert_array_equal(known(table, by_asset=True), table.ffill().reindex(DAYS, method="ffill"))


@pytest.mark.parametrize("rows", [5, 21])
def test_every_so_many_rows_are_not_moved_where_they_happen_to_open_a_period(rows):
    days = pd.bdate_range("2015-01-14", "2018-12-31").delete(slice(40, None, 60))
    sampled = pd.Series(number(days), days)[::rows]
    sampled = sampled[sampled.index.day != 1]
    np.testing.assert_array_equal(known(sampled, noise(days))["table"], sampled.reindex(days, method="ffill"))


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Tokyo"])
@pytest.mark.parametrize("shown_in", [None, "UTC"])
@pytest.mark.parametrize("by_asset", [False, True])
def test_a_date_among_zoned_bars_waits_for_its_day_to_end(zone, shown_in, by_asset):
    hours = pd.date_range("2021-03-01", "2021-04-01", freq="h", tz=zone)
    returns = noise(hours[hours.hour.isin([10, 12, 15])], 2)
    days = pd.Series(returns.index.day_of_year, returns.index.normalize()).groupby(level=0).first()
    table = pd.concat({"day": days, "bar": returns["S0"]}, axis=1, sort=True).tz_convert(shown_in or zone)
    seen = known(table, returns, by_asset=by_asset)
    np.testing.assert_array_equal(seen["day"][3:], returns.index.day_of_year[3:] - 1)
    np.testing.assert_array_equal(seen["bar"], returns["S0"])


class TestStated:
    MONTHS = pd.Series(np.arange(36.0), pd.date_range("2015-02", periods=36, freq="MS"), name="x")

    def test_a_value_that_is_known_on_the_first_is_used_then_through_signals_too(self):
        table = qx.stamped(self.MONTHS, "known")
        for made in (table, 2 * table[3:] / 2, qx.signals.lags(table, [0])):
            assert qx.align(made, noise(DAYS)).factors.loc["2016-03-01"].item() == 13
        assert qx.align(self.MONTHS, noise(DAYS)).factors.loc["2016-03-01"].item() == 12
        assert not self.MONTHS.attrs

    def test_it_reaches_characteristics_and_the_result_of_a_function(self):
        wide = noise(self.MONTHS.index)
        for table in (qx.stamped({"x": wide}, "known"), qx.stamped(wide.stack(), "known")):
            live = Inputs.of(None, noise(DAYS), characteristics=table).panel(qx.Strategy()).scores.live
            assert DAYS[live.argmax()] == pd.Timestamp("2015-02-12")
        strategy = qx.Strategy(signals=lambda table: pd.DataFrame(table.to_numpy(), table.index))
        panel = Inputs.of(qx.stamped(self.MONTHS, "known"), noise(DAYS)).panel(strategy)
        assert panel.values[DAYS.get_loc("2016-03-01"), 0] == 13

    @pytest.mark.parametrize(("own", "rule"), [("B", "MS"), ("B", "BMS"), ("MS", "QS"), ("ME", "MS")])
    def test_it_ends_when_the_table_is_put_on_other_dates(self, own, rule):
        table = noise(pd.date_range("2015", "2018", freq=own))
        aligned = (
            qx.align(one.resample(rule).sum(), noise(DAYS)) for one in (table, qx.stamped(table, "known"))
        )
        pd.testing.assert_frame_equal(*(one.factors for one in aligned))

    @pytest.mark.parametrize(
        ("rule", "wait"),
        [
            ("MS", "ME"),
            ("BMS", "ME"),
            ("QS-FEB", "QE-JAN"),
            ("W-MON", "6D"),
            ("W-SUN", "6D"),
            ("10D", "9D"),
            ("4h", "4h"),
        ],
    )
    def test_a_start_moves_to_the_end_of_its_period(self, rule, wait):
        dates = pd.date_range("2015", periods=9, freq=rule)
        moved = qx.stamped(pd.Series(range(9), dates), "start")
        assert list(moved.index) == list(dates + pd.tseries.frequencies.to_offset(wait))
        assert list(moved) == list(range(9))

    def test_a_long_frame_goes_by_column_and_asset_and_keeps_its_labels(self):
        months, quarters = noise(self.MONTHS.index).stack(), noise(self.MONTHS.index[2::3]).stack()
        long = pd.concat({"month": months, "quarter": quarters, "price": months}, axis=1).assign(sector="Oil")
        moved = qx.stamped(long, "start", columns=["month", "quarter"])
        for name, date in {"month": "2015-04-30", "quarter": "2015-06-30", "price": "2015-04-01"}.items():
            assert moved.loc[(date, "S1"), name] == long.loc[("2015-04-01", "S1"), name]
        assert moved.count().equals(long.count())

    @pytest.mark.parametrize("value", [True, "Oil", 0.5])
    def test_a_wide_table_stays_wide_whatever_its_tickers(self, value):
        table = pd.DataFrame(value, self.MONTHS.index, ["SYM", "ID", "END"])
        assert qx.stamped(table, "known").equals(table)

    def test_forecasts_and_a_universe_can_be_said_to_start_their_periods(self):
        returns = noise(WEEKDAYS, 12)
        months, strategy = returns.resample("MS").mean(), qx.Strategy(window=60, refit=250)
        results = [
            qx.backtest(None, returns, strategy, forecasts=table, universe=members)
            for table, members in (
                qx.stamped({0: months, 1: months > -0.002}, "start").values(),
                (months.shift(freq="ME"), months.shift(freq="ME") > -0.002),
            )
        ]
        pd.testing.assert_frame_equal(results[0].weights, results[1].weights)

    @pytest.mark.parametrize(
        ("table", "options", "words"),
        [
            (MONTHS, {"stamps": "end"}, "stamps must be"),
            (MONTHS, {"stamps": "start", "columns": ["y"]}, "no column y"),
            (MONTHS, {"stamps": "known", "columns": ["x"]}, "The others are known"),
            (MONTHS.reset_index(drop=True), {"stamps": "known"}, "no dates"),
            ([1, 2], {"stamps": "known"}, "Only a table"),
        ],
    )
    def test_a_bad_statement_is_refused(self, table, options, words):
        with pytest.raises(InputError, match=words):
            qx.stamped(table, **options)


class TestReturnsOnTheFirst:
    PRICES = (1 + noise(pd.bdate_range("2005", "2016-12-31"), 6)).cumprod()
    TREND = PRICES.pct_change(252)
    CLOSING, COVERING = (
        qx.to_returns(PRICES.resample("MS").first()),
        qx.to_returns(PRICES.resample("MS").last()),
    )

    def codes(self, aligned):
        return {note.code for note in aligned.notes if note.level != "routine"}

    @pytest.mark.parametrize("prefix", ["", "trend of "])
    def test_true_closes_see_nothing_after_the_first(self, prefix):
        aligned = qx.align(self.TREND.add_prefix(prefix), self.CLOSING)
        np.testing.assert_array_equal(aligned.factors, self.TREND.reindex(self.CLOSING.index, method="ffill"))
        assert self.codes(aligned) == {"closes_on_firsts"}

    def test_rows_that_cover_their_months_see_all_of_them(self):
        aligned = qx.align(self.TREND, self.COVERING)
        np.testing.assert_array_equal(aligned.factors, self.TREND.resample("ME").last()[1:])
        assert not self.codes(aligned)

    def test_a_table_that_shows_nothing_gets_a_warning_until_the_user_says(self):
        other = noise(self.PRICES.index, seed=1)
        assert self.codes(qx.align(other, self.CLOSING)) == {"firsts_in_doubt"}
        for stamps, last_day in {"known": "2010-03-01", "start": "2010-03-31"}.items():
            aligned = qx.align(other, qx.stamped(self.CLOSING, stamps))
            assert aligned.factors.loc[last_day].equals(other.loc[last_day])
            assert not self.codes(aligned)

    def test_a_monthly_table_keeps_to_its_months_with_a_warning_if_it_foretells_them(self):
        assert self.codes(qx.align(self.TREND.resample("ME").last(), self.CLOSING)) == {"firsts_in_doubt"}
        assert not self.codes(qx.align(self.TREND.resample("ME").last(), self.COVERING))

    def test_a_table_of_periods_waits_beside_returns_that_are_said_to_close_on_the_same_stamps(self):
        months = noise(self.CLOSING.index)
        aligned = qx.align(months, qx.stamped(self.CLOSING, "known"))
        np.testing.assert_array_equal(aligned.factors, months.shift())


class TestFred:
    def read(self, tmp_path, rule="MS"):
        table = pd.DataFrame({"UNRATE": np.arange(30.0)}, pd.date_range("2015-03", periods=30, freq=rule))
        table = table.assign(NEW=table["UNRATE"][:-2], BUSINVx=table["UNRATE"], ENDED=table["UNRATE"][:-6])
        text = table.to_csv(header=False, date_format="%m/%d/%Y")
        (tmp_path / "md.csv").write_text(f"sasdate,UNRATE,NEW,BUSINVx,ENDED\nTransform:,1,1,1,1\n{text}")
        return qx.read_table(tmp_path / "md.csv")

    @pytest.mark.parametrize(
        ("delay", "expected"), [(20, [9, 7, 8, 9]), (50, [8, 7, 8, 8]), (80, [7, 7, 7, 7])]
    )
    def test_late_series_wait_as_much_longer_as_the_delay_falls_short(self, tmp_path, delay, expected):
        macro = self.read(tmp_path)
        assert macro.loc["2015-12-01"].tolist() == [9] * 4
        assert qx.align(macro, noise(DAYS), delay=delay).factors.loc["2016-01-29"].tolist() == expected

    def test_a_quarter_of_fred_qd_is_named_by_its_last_month(self, tmp_path):
        seen = qx.align(self.read(tmp_path, "QS-MAR"), noise(DAYS)).factors["UNRATE"]
        assert seen["2015-06-29":"2015-06-30"].tolist() == [0, 1]
