"""A model that the package does not know gets every job from the engine, with no edit elsewhere."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge as PeerRidge

import quantxcov as qx
from quantxcov.errors import InputError
from quantxcov.forecast.model import ForecastModel, ModelSummary
from quantxcov.forecast.predictor import Predictor

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

PENALTY = 0.1


class RidgeFit(Predictor):
    def __init__(self, window):
        super().__init__(window)
        x, y = np.nan_to_num(window.x), np.nan_to_num(window.y)
        gram = x.T @ x + PENALTY * len(x) * np.eye(x.shape[1])
        self.slopes = np.linalg.solve(gram, x.T @ y)

    def predict(self, rows):
        return np.nan_to_num(self.window.inputs(rows)) @ self.slopes


class Ridge(ForecastModel):
    summary = ModelSummary("ridge forecasts")

    def fit(self, window):
        return RidgeFit(window)


def market(seed, slope):
    rng, dates = np.random.default_rng(seed), pd.bdate_range("2015", periods=500)
    factors = pd.DataFrame(rng.normal(size=(500, 3)), dates, list("xyz"))
    links = slope * rng.normal(size=(3, 5))
    returns = factors.shift(fill_value=0.0).to_numpy() @ links + 0.01 * rng.normal(size=(500, 5))
    return factors, pd.DataFrame(returns, dates, list("ABCDE"))


X, Y = market(seed=0, slope=0.002)
STRATEGY = qx.Strategy(window=200, refit=50, _model=Ridge)


@pytest.fixture(scope="module")
def result():
    return qx.backtest(X, Y, STRATEGY)


@pytest.mark.parametrize(("lag", "horizon"), [(1, 1), (2, 5)])
def test_its_forecasts_are_those_of_scikit_learn_on_the_embargoed_window(lag, horizon):
    strategy = replace(STRATEGY, lag=lag, horizon=horizon, calibrate=False)
    walk = qx.backtest(X, Y, strategy).walk
    reach = lag + horizon - 1
    later = (1 + Y).rolling(horizon).apply(np.prod, raw=True).shift(-reach) - 1
    for date in walk.calibration.index:
        row = X.index.get_loc(date)
        known = slice(row - reach - 199, row - reach + 1)
        peer = PeerRidge(PENALTY * 200, fit_intercept=False).fit(X[known], later[known])
        served = X[row : row + 50]
        np.testing.assert_allclose(walk.forecasts.loc[served.index], peer.predict(served), atol=1e-12)


def test_it_earns_on_a_signal_and_nothing_on_noise(result):
    assert result.statistics["sharpe"] > 3 * result.statistics["sharpe_error"]
    noise = pd.concat([qx.backtest(*market(seed, 0.0), STRATEGY).returns for seed in range(1, 6)])
    assert abs(noise.sum()) < 3 * np.linalg.norm(noise)


def test_the_engine_calibrates_it(result):
    class TooLargeFit(RidgeFit):
        def predict(self, rows):
            return 5 * super().predict(rows)

    class TooLarge(Ridge):
        def fit(self, window):
            return TooLargeFit(window)

    too_large = qx.backtest(X, Y, replace(STRATEGY, _model=TooLarge)).walk.calibration
    assert result.walk.calibration.iloc[-1] == pytest.approx(1, abs=0.3)
    assert too_large.iloc[-1] == pytest.approx(0.2, abs=0.07)


@pytest.mark.parametrize("rule", [qx.rules.Matched(), qx.rules.InverseRisk(plan_ahead=True)])
def test_its_target_is_what_its_backtest_holds(rule):
    returns = Y.copy()
    returns.iloc[:250, 0] = np.nan
    strategy, costs = replace(STRATEGY, rule=rule), qx.Costs(spread_bps=5)
    book, date = qx.backtest(X, returns, strategy, costs).book, Y.index[-2]
    drifted = book.holdings.iloc[-3] * (1 + returns.loc[date]) / (1 + book.returns[date])
    target = qx.target_weights(X[:date], returns[:date], strategy, costs, drifted)
    assert target.weights.abs().sum() > 0.1
    np.testing.assert_allclose(target.weights, book.holdings.loc[date], atol=1e-6)


def test_a_sweeps_cell_is_its_backtest(result):
    swept = qx.sweep(X, Y, {"window": [100, 200], "calibrate": [True, False]}, strategy=STRATEGY)
    assert swept.table["sharpe"].nunique() == 4
    np.testing.assert_allclose(swept.returns.iloc[:, 2], result.returns, atol=1e-12)


def test_it_is_reported_and_saved_under_its_own_title(result, tmp_path):
    result.save(tmp_path)
    loaded = qx.load(tmp_path)
    assert "ridge forecasts" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "ridge forecasts" in " ".join(repr(loaded).split())
    assert repr(loaded) == repr(result)
    pd.testing.assert_frame_equal(loaded.walk.forecasts, result.walk.forecasts, check_freq=False)
    with pytest.raises(InputError, match="cannot be rebuilt"):
        qx.Strategy.from_settings(loaded.settings)
