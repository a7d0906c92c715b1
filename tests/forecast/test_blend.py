"""Each step of a blend, against formulas written out by hand and against markets whose truth is known."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.covariance import ledoit_wolf

import quantxcov as qx
from backtests.shared_slope import own_signal_market

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

X, Y = qx.simulated_market(420, 4, 6, strengths=(0.5, 0.3))[:2]
ALL = {
    "volatility_halflife": 30,
    "steady": 1.5,
    "memories": (0.5, 1, 2),
    "shared_slope": True,
    "static_means": True,
}


def walk(x=X, y=Y, **options):
    return qx.walk_forward(x, y, **{"window": 100, "refit": 40, "calibrate": False} | options)


def keeps_nothing(modes):
    return 0 * modes.singular_values


def test_scaling_is_a_plain_walk_of_scaled_tables():
    def size(table):
        squares = table**2
        return np.maximum(squares.ewm(halflife=20).mean(), 0.04 * squares.expanding().mean()) ** 0.5

    y, centred = Y * np.exp(np.sin(np.arange(len(Y)) / 30))[:, None], X - X.expanding().mean()
    # Scaled down again, since the door refuses returns below -100%.
    scaled = (y / size(y).shift()).clip(-5, 5).fillna(0) / 100
    plain = walk((centred / size(centred)).fillna(0), scaled).forecasts * 100 * size(y)
    pd.testing.assert_frame_equal(
        walk(y=y, volatility_halflife=20).forecasts, plain.dropna(), check_freq=False
    )


def test_steadied_ratios_are_an_exponential_mean_of_the_plain_ones():
    plain, steadied = walk(), walk(steady=1.5)
    ratios = plain.cleaned_singular_values / plain.singular_values
    wanted = ratios.ewm(alpha=1 - np.exp(-40 / 150)).mean() * plain.singular_values
    pd.testing.assert_frame_equal(steadied.cleaned_singular_values, wanted)
    pd.testing.assert_frame_equal(steadied.realized_gains, plain.realized_gains)
    np.testing.assert_allclose(steadied.fit().cleaned_singular_values, wanted.iloc[-1])


def test_memories_average_the_walks_of_each_length():
    blend = walk(refit=1, memories=(0.5, 1, 2))
    short, own, long = (walk(refit=1, window=rows) for rows in (50, 100, 200))
    longest = long.forecasts.combine_first(walk(refit=1, expanding=True).forecasts)
    wanted = ((short.forecasts + own.forecasts + longest) / 3).dropna()
    pd.testing.assert_frame_equal(blend.forecasts, wanted, check_freq=False)
    pd.testing.assert_frame_equal(blend.gains, own.gains)


def test_the_shared_slope_is_statsmodels_gls_with_errors_clustered_by_date():
    x, y, _ = own_signal_market(150, 6, slope=0.25, strengths=(), seed=1)
    y = y.add(y.mean(axis=1), axis=0)
    found = walk(x, y, refit=1000, shared_slope=True, method=keeps_nothing)
    centred = x - x.expanding().mean()
    past_x, past_y = centred[:100].to_numpy(), y[1:101].to_numpy()
    x_size, y_size = (np.sqrt((side**2).mean(axis=0)) for side in (past_x, past_y))
    root = np.linalg.cholesky(np.linalg.inv(ledoit_wolf(past_y / y_size, assume_centered=True)[0]))
    fit = sm.OLS((past_y / y_size @ root).ravel(), (past_x / x_size @ root).ravel()).fit(
        cov_type="cluster", cov_kwds={"groups": np.repeat(np.arange(100), 6), "use_correction": False}
    )
    slope = fit.params[0] * (1 - fit.tvalues[0] ** -2)
    assert found.shared_slopes.loc[:, "*"].item() == pytest.approx(slope)
    np.testing.assert_allclose(found.forecasts, slope * centred[100:] / x_size * y_size)


def test_one_assets_static_mean_is_shrunk_by_its_t_statistic_and_taken_over_cash():
    y = Y[["A1"]] + 0.004
    strategy = qx.Strategy(window=100, refit=1000, static_means=True, method=keeps_nothing, calibrate=False)
    result = qx.backtest(X, y, strategy, cash_rate=pd.Series(0.0005, y.index))
    past = y["A1"][1:101] - 0.0005
    wanted = past.mean() * (1 - (past**2).mean() / 100 / past.mean() ** 2)
    np.testing.assert_allclose(result.walk.forecasts, wanted)
    assert result.profit_by_mode["static means"] == pytest.approx(result.profit_by_mode.sum())


@pytest.mark.parametrize("copies", [1, 3])
def test_each_family_gets_its_own_slope_however_often_it_is_repeated(copies):
    x, y, _ = own_signal_market(1500, 20, slope=0.1, strengths=(), seed=2)
    idle = own_signal_market(1500, 20, slope=0, strengths=(), seed=3)[0]
    factors = qx.signals.combine(idle=idle, **{f"real{copy}": x for copy in range(copies)})
    slopes = walk(factors, y, window=1000, refit=500, shared_slope=True).shared_slopes.iloc[0]
    assert slopes.drop("idle_*").sum() == pytest.approx(0.1, abs=0.02)
    assert abs(slopes["idle_*"]) < 0.01


def test_a_fit_takes_the_factors_as_they_were_given_and_its_portfolio_earns_the_ledgers_gain():
    x = 50 + 3 * X
    found = walk(x, volatility_halflife=20, steady=1.5)
    date, earned = Y.index[333], Y.index[334]
    np.testing.assert_allclose(
        found.fit(date).expected_returns(x.loc[[date]]).iloc[0], found.forecasts.loc[date]
    )
    assert found.portfolio(date, 2) @ Y.loc[earned] == pytest.approx(found.realized_gains.loc[earned, 2])


def test_the_units_and_levels_of_factors_and_the_order_of_columns_do_not_matter():
    x, y, _ = own_signal_market(300, 6, slope=0.2, seed=4)
    moved = (x * [1, 10, 100, 1e3, 1e-4, 5] + 7).iloc[:, ::-1]
    pd.testing.assert_frame_equal(
        walk(moved, y, **ALL, calibrate=True).forecasts,
        walk(x, y, **ALL, calibrate=True).forecasts,
        atol=1e-9,
    )


@pytest.mark.parametrize("horizon", [1, 3])
def test_forecasts_have_the_size_of_the_returns_that_follow(horizon):
    x, y, _ = own_signal_market(4000, 12, slope=0.15, strengths=(0.4, 0.3), seed=5)
    found = walk(x, y, window=250, refit=100, horizon=horizon, **ALL, calibrate=True)
    later = y.rolling(horizon).sum().shift(-horizon).loc[found.forecasts.index]
    assert (found.forecasts * later).sum().sum() / (found.forecasts**2).sum().sum() == pytest.approx(
        1, abs=0.2
    )
    assert found.parts.loc["all", "ratio"] == pytest.approx(1, abs=0.2)
    np.testing.assert_allclose(found.parts.iloc[:-1, :2].sum(), found.parts.iloc[-1, :2])
    assert found.total.cleaned_ratio == pytest.approx(found.total.realized_ratio, abs=0.1)


def test_the_record_takes_the_weight_from_a_memory_that_misleads():
    """The slope flips every 150 rows, so a memory of 600 is always wrong about something."""
    x, y, _ = own_signal_market(3000, 10, slope=0, strengths=(), seed=6)
    y += 0.004 * x.shift().fillna(0) * np.where(np.arange(3000) // 150 % 2, 1, -1)[:, None]
    errors = [
        (
            (
                walk(x, y, window=30, refit=30, memories=(1, 5), shared_slope=True, calibrate=on).forecasts
                - y.shift(-1)
            )
            ** 2
        )
        .sum()
        .sum()
        for on in (True, False)
    ]
    assert errors[0] < 0.99 * errors[1]


def test_one_wild_factor_does_not_become_the_whole_record():
    wild = X.copy()
    wild.iloc[150, 0] = 1e4
    assert walk(wild, steady=1.5, calibrate=True).calibration.min() > 0.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memories": (0.5, 2)}, "must include 1"),
        ({"memories": 3}, "must include 1"),
        ({"memories": (1, -2)}, "Each of memories must be above 0"),
        ({"steady": True}, "steady, a memory in windows"),
        ({"volatility_halflife": "fast"}, 'unless it is "auto"'),
        ({"shared_slope": "yes"}, "shared_slope must be one of"),
        ({"static_means": 1}, "static_means must be one of"),
    ],
)
def test_a_bad_step_is_named(options, message):
    with pytest.raises(qx.QuantxcovError, match=message):
        qx.Strategy(**options)
