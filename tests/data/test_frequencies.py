import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar

from quantxcov.data.frequencies import frequency_of, periods_per_year
from quantxcov.data.schedules import parse_rule, schedule
from quantxcov.data.stamps import when_known
from quantxcov.errors import InputError

WEEKDAYS = pd.bdate_range("2018-12-20", "2021-02-10")
EXCHANGE_DAYS = WEEKDAYS.difference(USFederalHolidayCalendar().holidays("2018", "2022"))


def every(freq, periods=40):
    return pd.date_range("2000-01-01", periods=periods, freq=freq)


@pytest.mark.parametrize(
    ("dates", "name", "per_year"),
    [
        (EXCHANGE_DAYS, "daily", 252),
        (pd.bdate_range("2020", "2021", freq="C", weekmask="Sun Mon Tue Wed Thu"), "daily", 252),
        (every("D"), "daily", 365),
        (every("W-FRI").delete([5, 6]), "weekly", 52),
        (every("BME").delete([5, 6]), "monthly", 12),
        (every("MS", 2), "monthly", 12),
        (every("BQE"), "quarterly", 4),
        (every("YE"), "yearly", 1),
        (every("14D"), "irregular", 365.25 / 14),
        (every("28D"), "irregular", 365.25 / 28),
        (every("h", 24 * 20), "intraday", 24 * 365),
        (every("bh", 8 * 20), "intraday", 8 * 252),
    ],
)
def test_frequency_and_periods_per_year(dates, name, per_year):
    assert frequency_of(dates).name == name
    assert periods_per_year(dates) == pytest.approx(per_year)


@pytest.mark.parametrize(
    ("rules", "period_of"),
    [
        (["D", "B", 1], lambda row, day: row),
        ([21, "21", np.int64(21)], lambda row, day: row // 21),
        (["W", "weekly"], lambda row, day: day.isocalendar()[:2]),
        (["W-WED"], lambda row, day: (day - pd.Timedelta(days=3)).isocalendar()[:2]),
        (["M", "ME", "MS", "monthly", "1 month"], lambda row, day: day.month),
        (["Q", "3M", "3 months"], lambda row, day: day.quarter),
        (["6M"], lambda row, day: day.month > 6),
        (["Y", "A", "annual"], lambda row, day: day.year),
    ],
)
def test_a_schedule_marks_the_first_date_of_each_period_whatever_follows(rules, period_of):
    periods = [period_of(row, day) for row, day in enumerate(EXCHANGE_DAYS)]
    expected = [row == 0 or periods[row] != periods[row - 1] for row in range(len(periods))]
    for rule in rules:
        for rows in (0, 1, 100, len(expected)):
            assert schedule(EXCHANGE_DAYS[:rows], rule).tolist() == expected[:rows]


@pytest.mark.parametrize("rule", [0, -1, 1.5, True, None, "", "0M", "fortnight", "5min", "21B"])
def test_other_rules_are_refused(rule):
    with pytest.raises(InputError, match="not a schedule"):
        parse_rule(rule)


def test_too_few_or_unsorted_dates_are_refused():
    with pytest.raises(InputError, match="fewer than two"):
        periods_per_year(WEEKDAYS[:1])
    with pytest.raises(InputError, match="not in order"):
        schedule(WEEKDAYS[::-1], "M")


@pytest.mark.parametrize(
    ("stamped", "known"),
    [
        ("MS", "ME"),
        ("BMS", "ME"),
        ("QS", "QE"),
        ("YS", "YE"),
        ("W-MON", "W-FRI"),
        ("BME", "BME"),
        ("W-FRI", "W-FRI"),
        ("B", "B"),
    ],
)
def test_a_period_named_by_its_start_is_known_at_its_end(stamped, known):
    dates = every(stamped)
    assert list(when_known(dates, frequency_of(dates)).by_row(dates)) == list(every(known))
