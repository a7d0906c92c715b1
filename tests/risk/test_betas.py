import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import quantxcov as qx
from quantxcov.errors import DataWarning, InputError
from quantxcov.risk.betas.window import fit_window

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.DataWarning")


def market(rows=300, factors=3, assets=6, *, noise=0.01, seed=0):
    """Factors that correlate at 0.67, and assets that each have a beta of 1 to one of them."""
    rng, dates = np.random.default_rng(seed), pd.bdate_range("2001-01-01", periods=rows)
    x = rng.normal(0, 0.01, (rows, 1)) + rng.normal(0, 0.007, (rows, factors))
    truth = np.eye(factors)[np.arange(assets) % factors]
    y = x @ truth.T + rng.normal(0, noise, (rows, assets))
    return pd.DataFrame(x, dates).add_prefix("F"), pd.DataFrame(y, dates).add_prefix("A"), truth


def least_squares(x, y):
    known = y.notna()
    return np.linalg.lstsq(x[known].assign(constant=1.0), y[known])[0][:-1]


def codes(betas):
    return {note.code for note in betas.notes}


def by_the_formula(x, y):
    """With hat matrices, explicit inverses and Gaussian densities, on each asset's own rows."""
    (rows, p), n, eye = x.shape, y.shape[1], np.eye(x.shape[1])
    zx, zy = ((x - x.mean()) / x.std(ddof=0)).to_numpy(), (y - y.mean()) / y.std(ddof=0)
    penalties, own, total, filled = np.logspace(-4, 6, 31), [], 0, zy.copy()
    for asset, column in zy.items():
        known = column.notna().to_numpy()
        centred, b, freedom = zx - zx[known].mean(axis=0), column.to_numpy()[known], known.sum() - 1
        a = centred[known]
        solvers = [np.linalg.inv(a.T @ a + penalty * eye) @ a.T for penalty in penalties]
        squares = np.array([np.sum((b - a @ one @ b) ** 2) for one in solvers])
        traces = np.array([np.trace(a @ one) for one in solvers])
        scores = freedom * squares / (freedom - 1.4 * traces) ** 2
        best, total = scores.argmin(), total + freedom * scores
        own.append((a, b, freedom * squares[best] / (freedom - traces[best]) ** 2))
        filled.loc[~known, asset] = (centred @ solvers[best] @ b)[~known]
    penalty = penalties[total.argmin()]
    fit = qx.clean(zx, filled.to_numpy(), standardize=False)
    v = np.linalg.inv((zx.T @ zx + penalty / 10 * eye) / rows) @ fit.factor_vectors.to_numpy()
    shown = v @ np.diag(fit.singular_values * fit.cleaned_singular_values) @ v.T
    prior = (shown + p * np.mean([variance for *_, variance in own]) / penalty * eye) / (n + p)
    found = []
    for a, b, variance in own:
        means, chances = [], []
        for width in 4.0 ** np.arange(8):
            spread = width * a @ prior @ a.T + variance * np.eye(len(b))
            means.append(np.linalg.solve(a.T @ a + variance * np.linalg.inv(width * prior), a.T @ b))
            density = -(np.linalg.slogdet(spread)[1] + b @ np.linalg.solve(spread, b)) / 2
            chances.append(np.exp(density) / width)
        found.append(np.average(means, axis=0, weights=chances))
    return np.array(found) * y.std(ddof=0).to_numpy()[:, None] / x.std(ddof=0).to_numpy()


def test_the_betas_are_those_of_the_formula():
    x, y, _ = market(60, 4, 5, noise=0.015)
    y.iloc[:25, 0], y.iloc[::7, 1] = np.nan, np.nan
    assert_allclose(qx.betas(x * [1, 2, 3, 0.5], y).table, by_the_formula(x * [1, 2, 3, 0.5], y), rtol=1e-7)


def test_a_long_window_gives_least_squares_and_a_true_beta_of_one():
    x, y, truth = market(5000)
    table = qx.betas(x + 0.001, y - 0.002).table
    assert_allclose(table, [least_squares(x, y[asset]) for asset in y], atol=0.005)
    assert_allclose(table, truth, atol=0.05)
    assert (list(table.index), list(table.columns)) == (list(y), list(x))


@pytest.mark.parametrize(("rows", "factors", "assets"), [(126, 30, 60), (126, 30, 3), (40, 60, 30)])
def test_a_short_window_beats_least_squares_and_foretells_its_share(rows, factors, assets):
    def share(x, y, table):
        return 1 - ((y - x.to_numpy() @ np.transpose(table)).var() / y.var()).mean()

    # One window's forecast has a standard error of up to 0.055.
    leads, misses = [], []
    for seed in range(5):
        x, y, _ = market(rows + 1000, factors, assets, seed=seed)
        betas, rival = qx.betas(x[:rows], y[:rows]), [least_squares(x[:rows], y[one][:rows]) for one in y]
        found = share(x[rows:], y[rows:], betas.table.to_numpy())
        leads.append(found - share(x[rows:], y[rows:], rival))
        misses.append(betas.explained - found)
    assert min(leads) > 0.02
    assert abs(np.mean(misses)) < 0.07


def test_an_asset_unlike_the_rest_keeps_its_beta_and_a_factor_has_its_own():
    rng = np.random.default_rng(0)
    x = rng.normal(0, 0.01, (252, 3))
    y = x[:, :1] + rng.normal(0, 0.015, (252, 100))
    y[:, 0], y[:, 1] = x[:, 2] + rng.normal(0, 0.01, 252), x[:, 1]
    betas = fit_window(x, y).betas
    assert betas[0, 2] == pytest.approx(np.polyfit(x[:, 2], y[:, 0], 1)[0], abs=0.05)
    assert_allclose(betas[1], [0, 1, 0], atol=1e-8)


@pytest.mark.parametrize(("rows", "factors", "assets"), [(126, 30, 50), (126, 30, 1), (60, 100, 5)])
def test_noise_promises_nothing_and_its_hedge_adds_little(rows, factors, assets):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        fit = fit_window(rng.standard_t(5, (rows, factors)), rng.standard_t(5, (rows, assets)))
        assert 0 <= fit.explained < 0.02
        assert np.square(fit.betas).sum(axis=1).mean() < 0.05


def test_assets_with_gaps_get_the_betas_of_their_own_dates():
    x, y, truth = market(1200, noise=0.003)
    x.iloc[:600] *= 3  # so the factors' covariance on an asset's own dates is not the window's
    y += (x - x / np.repeat([3, 1], 600)[:, None]).to_numpy() @ truth.T
    y.iloc[:900, 0], y.iloc[300:, 1], y.iloc[:-19, 3] = np.nan, np.nan, np.nan
    y.iloc[np.random.default_rng(1).random(1200) < 0.6, 2] = np.nan
    with pytest.warns(DataWarning, match="No betas for 1 asset .*: A3"):
        table = qx.betas(x, y).table
    assert table.loc["A3"].isna().all()
    assert_allclose(table[:3], [least_squares(x, y[asset]) for asset in y.columns[:3]], atol=0.01)
    assert_allclose(table[:3], truth[:3], atol=0.06)


@settings(max_examples=10)
@given(st.integers(20, 50), st.integers(1, 30), st.integers(1, 4), st.floats(0.01, 100), st.integers(0, 99))
def test_betas_follow_the_units_signs_and_order_of_their_inputs(rows, factors, assets, scale, seed):
    x, y = (table.to_numpy() for table in market(rows, factors, assets, seed=seed)[:2])
    units = scale * (-2.0) ** (np.arange(factors) % 3)
    fit, other = fit_window(x, y), fit_window((x * units + 1)[:, ::-1], 3 * y[:, ::-1] - 1)
    assert_allclose(other.betas[::-1, ::-1] * units / 3, fit.betas, atol=1e-5)
    assert 0 <= fit.explained <= 1
    assert other.explained == pytest.approx(fit.explained, abs=1e-5)


@pytest.mark.parametrize("refit", [40, "Q"])
def test_rolling_fits_use_no_later_row(refit):
    x, y, _ = market(200)
    y.iloc[:70, 0] = np.nan
    whole, cut = qx.betas(x, y, 60, refit), qx.betas(x[:150], y[:150], 60, refit)
    for name, table in cut.exposures.items():
        assert_frame_equal(table[:-1], whole.exposures[name].loc[: y.index[149]])
    assert_allclose(cut.record["expected"][:-1], whole.record["expected"].loc[: y.index[149]])
    assert list(whole.record.index[[0, -1]]) == list(y.index[[59, -1]])
    assert whole.exposures["F0"]["A0"].isna().tolist()[:: len(whole.record) - 1] == [True, False]
    latest = qx.betas(x[90:150], y[90:150])
    assert_frame_equal(cut.table, latest.table)
    assert_frame_equal(cut.exposures["F1"][-1:], latest.exposures["F1"])
    assert_allclose(latest.exposures["F1"].iloc[0], latest.table["F1"])
    assert cut.explained == latest.explained


def test_the_record_holds_each_fit_against_the_rows_that_followed():
    x, y, _ = market(160)
    betas, unhedged, hedged = qx.betas(x, y, 100, 30), [], []
    for at, end in enumerate([100, 130]):
        past, ahead = slice(end - 100, end), slice(end, end + 30)
        table = np.array([one.iloc[at] for one in betas.exposures.values()])
        moves, fitted = y[ahead] - y[past].mean(), (x[ahead] - x[past].mean()).to_numpy() @ table
        unhedged.append((moves**2).sum() / y[past].var())
        hedged.append(((moves - fitted) ** 2).sum() / y[past].var())
    assert_allclose(betas.record["realized"], [*(1 - np.sum(hedged, 1) / np.sum(unhedged, 1)), np.nan])
    assert betas.realized == pytest.approx(np.mean(1 - sum(hedged) / sum(unhedged)))
    assert f"removed {betas.realized:.0%} on the rows" in " ".join(repr(betas).split())


@pytest.fixture(scope="module")
def fitted():
    x, y, _ = market(noise=0.001)
    return qx.betas(x, y.assign(new=y["A0"][-5:]))


def test_the_hedge_cancels_the_betas(fitted):
    hedge = fitted.hedge({"A1": -0.25, "A0": 0.5, "A3": 0.25, "new": 0, "Cash": 0.5})
    assert hedge.to_dict() == pytest.approx({"F0": -0.75, "F1": 0.25, "F2": 0}, abs=0.02)
    weights = pd.Series([3e6, -1e6], ["A5", "A2"])
    assert_allclose(fitted.hedge(weights), -fitted.table.loc[weights.index].T @ weights)
    assert fitted.hedge({}).tolist() == [0, 0, 0]
    assert pickle.loads(pickle.dumps(fitted)).hedge(weights).equals(fitted.hedge(weights))


@pytest.mark.parametrize(
    ("weights", "said"),
    [
        ({"A0": 1, "ZZ": 1}, "the returns lack: ZZ"),
        ({"new": 1}, "have no betas.*: new"),
        ({"A0": np.nan, "A1": "1"}, "no finite number for A0, A1"),
        (pd.Series([1, 2], ["A0", "A0"]), "A0 more than once"),
        ([0.5, 0.5], "a Series or a dict"),
    ],
)
def test_weights_that_cannot_be_hedged_are_refused(fitted, weights, said):
    with pytest.raises(InputError, match=said):
        fitted.hedge(weights)


def test_factors_on_other_dates_are_compounded():
    x, y, truth = market(600, noise=0.001)
    weekly = qx.resample_returns(y, "W")
    found = qx.betas(x, weekly)
    assert_allclose(found.table, qx.betas(qx.resample_returns(x, "W"), weekly).table, atol=1e-9)
    # Stamped on the Monday that starts it, a week is known on its Friday.
    mondays = qx.betas(x, weekly.set_axis(weekly.index - pd.Timedelta(days=4)))
    assert_frame_equal(mondays.exposures["F0"], found.exposures["F0"], check_freq=False)
    assert "ambiguous_returns" in codes(mondays)
    with_holidays = qx.to_returns((1 + y).cumprod().drop(y.index[5::9]))
    assert_allclose(qx.betas(x, with_holidays).table, truth, atol=0.02)


def test_a_column_of_cash_is_subtracted_and_is_no_factor():
    x, y, _ = market()
    cash = pd.Series(np.linspace(0, 4e-4, 300), x.index)
    assert_frame_equal(qx.betas(x.assign(RF=cash), y.add(cash, axis=0)).table, qx.betas(x, y).table)
    assert "Cash" in qx.betas(x.rename(columns={"F0": "Cash"}), y).table


def test_rows_that_lack_a_factor_are_left_out_with_the_row_that_may_hold_the_gap():
    x, y, _ = market()
    holed = x[:-5].copy()
    holed.iloc[100, 1] = np.nan
    betas, kept = qx.betas(holed, y), x.index[:-5].delete([100, 101])
    assert_allclose(betas.table, fit_window(x.loc[kept].to_numpy(), y.loc[kept].to_numpy()).betas)
    assert codes(betas) == {"factor_gaps", "factors_end_early"}
    assert betas.record.index[-1] == x.index[-6]


def test_copies_share_a_beta_and_constants_have_none():
    x, y, _ = market(noise=0.001)
    betas = qx.betas(x.assign(copy=x["F0"], flat=0.001), y.assign(twin=y["A0"], still=0.0))
    assert_allclose(betas.table.loc[["A0", "twin"]], [[0.5, 0, 0, 0.5, 0]] * 2, atol=0.02)
    assert not betas.table.loc["still"].any()
    assert not betas.table["flat"].any()
    assert betas.explained > 0.98
    assert codes(betas) == {"constant_columns", "dependent_factors"}


def test_series_and_polars_frames_serve():
    x, y, _ = market(noise=0.001)
    assert qx.betas(x["F0"].rename(None), y["A0"]).table.loc["A0", "factor"] == pytest.approx(1, abs=0.02)
    frames = [pl.DataFrame({"date": x.index.to_numpy()} | one.to_dict("list")) for one in (x, y)]
    assert_allclose(qx.betas(*frames).table, qx.betas(x, y).table)


X, Y, _ = market(100)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"factors": 100 * X}, "factors look like percent"),
        ({"factors": (1 + X).cumprod() * 50}, "factors look like prices"),
        ({"returns": 100 * Y}, "returns look like percent"),
        ({"factors": X.to_numpy()}, "has no dates"),
        ({"factors": X[4::5]}, "is weekly, but the returns are daily"),
        ({"factors": X.shift(1000, "D")}, "share 0 rows"),
        ({"factors": X.assign(F1=X["F1"][-10:])}, "those with gaps: F1"),
        ({"factors": X.assign(F1=np.nan)}, "have no values: F1"),
        ({"factors": X * 0}, "No factor moves"),
        ({"factors": pd.Series(1e-4, X.index, name="RF")}, "only the return of cash"),
        ({"returns": Y.where(np.arange(100)[:, None] % 6 == np.arange(6))}, "No asset has the 20 returns"),
        ({"window": 19}, "at least 20"),
        ({"window": 50, "refit": "often"}, "not a schedule"),
    ],
)
def test_bad_input_is_refused_by_its_cause(changes, said):
    with pytest.raises(InputError, match=said):
        qx.betas(**{"factors": X, "returns": Y} | changes)


def test_labels_are_shown_as_text():
    betas = qx.betas(X.rename(columns={"F0": "<i>f"}), Y.rename(columns={"A0": "<b>\x1b[2J"}))
    assert f"remove {betas.explained:.0%} of" in repr(betas)
    assert "\x1b" not in repr(betas)
    page = betas._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<i>f" not in page
