"""Fama-MacBeth premia, against linearmodels, statsmodels and known truths."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.stats.outliers_influence import variance_inflation_factor

import quantxcov as qx

QUICK = {"horizons": [1], "delays": [0]}


def scored(table):
    ranks = table.rank(axis=1)
    return ranks.sub(ranks.mean(axis=1), axis=0).div(ranks.std(axis=1, ddof=0), axis=0)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_premia_are_those_of_linearmodels(is_weighted, stocks, as_long):
    panel = pytest.importorskip("linearmodels.panel")
    tables, returns = stocks(41)
    tables["other"] += tables["true"]
    caps = np.exp(tables.pop("idle")) if is_weighted else None
    found = qx.research(tables, returns, weights=caps, **QUICK).premia.loc[list(tables)]
    columns = {name: scored(table) for name, table in tables.items()} | {"later": returns.shift(-1)}
    rows = as_long(columns | {"cap": 1 + 0 * returns if caps is None else caps}).dropna().swaplevel()
    model = panel.FamaMacBeth(rows["later"], sm.add_constant(rows[list(tables)]), weights=rows["cap"])
    fit = model.fit(cov_type="kernel", kernel="bartlett", bandwidth=3, debiased=False)
    np.testing.assert_allclose(found["premium"], fit.params[list(tables)], rtol=1e-5)
    np.testing.assert_allclose(found["error"], fit.std_errors[list(tables)], rtol=1e-5)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(seed=st.integers(0, 999), gaps=st.floats(0, 0.5))
def test_with_gaps_each_date_is_a_regression_on_scores_filled_with_their_mean(seed, gaps, stocks):
    tables, returns = stocks(8, 30, seed=seed)
    rng = np.random.default_rng(seed)
    tables = {name: table.mask(rng.random(table.shape) < gaps) for name, table in tables.items()}
    tables["other"].iloc[:3] = returns.iloc[5:, :2] = np.nan
    caps = pd.DataFrame(np.exp(rng.normal(size=returns.shape)), returns.index, returns.columns)
    found = qx.research(tables, returns, weights=caps, **QUICK)
    scores = {name: scored(table.where(returns.notna())) for name, table in tables.items()}
    fits = {}
    for date, later in returns.shift(-1)[:-1].iterrows():
        x = pd.DataFrame({name: table.loc[date] for name, table in scores.items()})[later.notna()]
        x = x.dropna(how="all").dropna(axis=1, how="all")
        sizes = caps.loc[date, x.index]
        x = x.fillna(x.mul(sizes, axis=0).sum() / x.notna().mul(sizes, axis=0).sum())
        fits[date] = sm.WLS(later[x.index], sm.add_constant(x), sizes).fit()
    slopes = pd.DataFrame({date: fit.params for date, fit in fits.items()}).T
    np.testing.assert_allclose(found.premia_history, slopes[found.premia.index], atol=1e-7)
    expected = np.mean([[fit.nobs, fit.rsquared] for fit in fits.values()], axis=0)
    np.testing.assert_allclose(found.premia.loc["true", ["assets", "r_squared"]], expected, rtol=1e-5)
    assert found.premia.loc["other", "dates"] == 4


def test_the_planted_premium_is_found_and_its_echo_has_none(stocks):
    tables, returns = stocks(200, 100, slope=-0.004)
    tables["echo"] = tables["true"] + tables["idle"]
    del tables["idle"]
    found = qx.research(tables, returns, scoring="zscore", **QUICK)
    assert found.premia.loc["true", "premium"] == pytest.approx(-0.004, rel=0.1)
    assert found.table.loc["echo", "ic_t"] < -10
    assert found.premia.loc[["echo", "other"], "t"].abs().max() < 2.5
    x = sm.add_constant(np.column_stack([table.to_numpy().ravel() for table in tables.values()]))
    assert found.premia.loc["true", "vif"] == pytest.approx(variance_inflation_factor(x, 1), rel=0.05)
    assert f"{1e4 * found.premia.loc['true', 'premium']:.1f} (" in repr(found)


def test_twins_leaks_and_constants_have_no_premium_and_spoil_no_other(stocks):
    tables, returns = stocks(40)
    alone = qx.research(tables, returns, **QUICK).premia
    more = {"twin": -3 * tables["true"], "label": returns.shift(-1), "flat": 0 * returns}
    found = qx.research(tables | more, returns, **QUICK)
    assert found.premia.loc[["true", *more], "premium"].isna().all()
    kept = (["idle", "other"], ["premium", "error", "vif"])
    pd.testing.assert_frame_equal(found.premia.loc[kept], alone.loc[kept])
    assert [note for note in found.notes if note.code == "collinear_premia" and "true, twin." in note]


def test_a_date_needs_more_assets_than_coefficients(stocks):
    for assets, has_premia in ((4, False), (9, True)):
        found = qx.research(*stocks(12, assets), **QUICK).premia
        assert (found["r_squared"].dropna() < 1 - 1e-6).all()
        assert (found["dates"] == 11).all() == has_premia
