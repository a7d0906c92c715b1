import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from skfolio.attribution import predicted_factor_attribution, realized_factor_attribution
from statsmodels.api import OLS

import quantxcov as qx
from quantxcov.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

COSTS = qx.Costs(spread_bps=10, borrow_fee=0.02)


class World:
    """Returns made of a market, three sectors and a size factor, all known, and weights at random."""

    def __init__(self, rows=130, count=12, noise=0.01, seed=0):
        rng, dates = np.random.default_rng(seed), pd.bdate_range("2010", periods=rows)
        assets = pd.Index([f"S{number}" for number in range(count)])
        self.groups = pd.Series(np.resize(["oil", "tech", "banks"], count), assets)
        self.size = pd.DataFrame(rng.normal(3, 1, (rows, count)), dates, assets)
        moves = rng.normal(0, [0.01, 0.004, 0.004, 0.004, 0.003], (rows, 5))
        self.moves = pd.DataFrame(moves, dates, ["market", "oil", "tech", "banks", "size"])
        self.centred = self.size.sub(self.size.mean(axis=1), axis=0)
        self.returns = (
            self.centred.shift(fill_value=0.0).mul(self.moves["size"], axis=0)
            + self.moves[["market"]].to_numpy()
            + self.moves[self.groups].to_numpy()
            + rng.normal(0, noise, (rows, count)) * np.linspace(0.8, 1.5, count)
        )
        self.weights = pd.DataFrame(rng.normal(0.5, 1, (rows, count)) / count, dates, assets)[90::5]

    def attribution(self, book, **options):
        return book.attribution({"size": self.size}, self.groups, **options)

    def loadings(self, date):
        return pd.get_dummies(self.groups, dtype=float).assign(size=self.centred.loc[date])


@pytest.fixture(scope="module")
def world():
    return World()


@pytest.fixture(scope="module")
def book(world):
    return qx.simulate(world.weights, world.returns, COSTS, 0.03)


@pytest.fixture(scope="module")
def found(world, book):
    return world.attribution(book)


def pure_portfolios(loadings, specific):
    """Sources x assets, by Lagrange's method: the three groups' returns, by their sizes, add up to 0."""
    x = np.column_stack([np.ones(len(loadings)), loadings])
    weighted = x.T / specific
    sizes = np.array([[0, *loadings.iloc[:, :3].mean(), 0]])
    system = np.block([[weighted @ x, sizes.T], [sizes, 0]])
    return np.linalg.solve(system, np.vstack([weighted, np.zeros(len(x))]))[1:-1]


@pytest.mark.parametrize("at", [0, 7, 33])
def test_each_date_is_that_of_a_ledger_of_portfolios(world, book, found, at):
    date, earned_on = book.holdings.index[at : at + 2]
    held, earned = book.holdings.loc[date].to_numpy(), world.returns.loc[earned_on].to_numpy()
    risk = qx.risk.Adaptive().estimate(world.returns[:date])
    covariance = risk.loadings @ risk.loadings.T + np.diag(risk.specific)

    loadings, market = world.loadings(date), np.full(12, 1 / 12)
    pieces = pure_portfolios(loadings, risk.specific) * (held @ loadings).to_numpy()[:, None]
    beta = (held - pieces.sum(axis=0)) @ covariance @ market / (market @ covariance @ market)
    pieces = pd.DataFrame(pieces, loadings.columns).T.assign(market=beta * market)
    pieces["specific"] = held - pieces.sum(axis=1)

    assert_allclose(found.exposures.loc[date, pieces.columns[:-1]], [*(held @ loadings), beta], atol=1e-6)
    assert_allclose(found.profit.loc[earned_on, pieces.columns], earned @ pieces, atol=1e-8)
    shares = found.risk.loc[date] / found.risk.loc[date].sum()
    assert_allclose(
        shares[pieces.columns], held @ covariance @ pieces / (held @ covariance @ held), atol=1e-5
    )
    period = book.periods.loc[earned_on]
    costs = period["gross"] - period["net"]
    assert found.profit.loc[earned_on, "costs"] == pytest.approx(-costs, rel=1e-3)
    assert found.profit.loc[earned_on, "interest"] == pytest.approx(
        (1 - held.sum()) * period["cash"], rel=0.01
    )


def test_planted_returns_are_found():
    world = World(count=60, noise=1e-5)
    book = qx.simulate(world.weights, world.returns)
    found, truth = world.attribution(book), world.moves.loc[book.returns.index]
    sectors = truth[["oil", "tech", "banks"]]
    assert_allclose(found.factor_returns["size"], truth["size"], atol=2e-5)
    assert_allclose(
        found.factor_returns[sectors.columns], sectors.sub(sectors.mean(axis=1), axis=0), atol=2e-5
    )
    tilt = (book.holdings * world.centred).sum(axis=1).shift().loc[truth.index]
    assert_allclose(found.profit["size"], tilt * truth["size"], atol=1e-5)
    assert found.profit["specific"].std() < 0.1 * book.returns.std()


def test_the_record_agrees_with_skfolio(world, book, found):
    dates, names = book.holdings.index[:-1], list(world.loadings(book.holdings.index[0]))
    loadings, moves = (
        np.array([world.loadings(date) for date in dates]),
        found.factor_returns[names].to_numpy(),
    )
    theirs = realized_factor_attribution(
        asset_names=world.returns.columns,
        factor_names=names,
        weights=book.holdings.to_numpy()[:-1],
        factor_returns=moves,
        portfolio_returns=book.returns.to_numpy(),
        exposures=loadings,
        exposure_lag=0,
        idio_returns=world.returns.loc[book.returns.index].to_numpy() - np.vecdot(loadings, moves[:, None]),
    )
    ours = found.summary[["profit", "realized_risk"]]
    assert_allclose(found.summary.loc[names, "exposure"], theirs.factors.exposure)
    assert_allclose(ours.loc[names].T, [theirs.factors.mu_contrib, theirs.factors.vol_contrib])
    for sources, part in (
        (["market", "specific"], theirs.idio),
        (["costs", "interest"], theirs.unattributed),
    ):
        assert_allclose(ours.loc[sources].sum(), [part.mu_contrib, part.vol_contrib])


def test_each_assets_risk_agrees_with_skfolio(world, book, found):
    risk = qx.risk.Adaptive().estimate(world.returns)
    count = risk.loadings.shape[1]
    theirs = predicted_factor_attribution(
        book.holdings.iloc[-1], risk.loadings, np.eye(count), risk.specific, world.groups.index, range(count)
    )
    assert_allclose(
        found.by_asset["risk"] / found.risk.iloc[-1].sum(), theirs.assets.pct_total_variance, 1e-4
    )
    assert found.by_asset["mean_risk"].sum() == pytest.approx(found.risk.sum(axis=1).mean())


def test_errors_and_premia_are_those_of_newey_and_west(found):
    def mean_of(values):
        fit = OLS(252 * values, np.ones(len(values))).fit(cov_type="HAC", cov_kwds={"maxlags": 3})
        return [fit.params.iloc[0], fit.bse.iloc[0]]

    assert_allclose(found.summary.loc["oil", ["profit", "std_error"]], mean_of(found.profit["oil"]))
    premia = found.premia
    assert_allclose([premia.params["size"], premia.bse["size"]], mean_of(found.factor_returns["size"]))
    assert list(premia.params.index) == ["market", "size"]
    assert "size" in str(premia.summary())


@settings(max_examples=12)
@given(st.integers(0, 99), st.integers(2, 9), st.booleans(), st.sampled_from([None, "S0", "elsewhere"]))
def test_dates_add_up_and_totals_link_through_halts_and_delistings(seed, count, is_named, against):
    world, rng = World(count=count, seed=seed), np.random.default_rng(seed)
    index = {None: None, "S0": world.returns["S0"], "elsewhere": world.moves["market"]}[against]
    returns = world.returns.mask(rng.random(world.returns.shape) < 0.03)
    returns.iloc[100:, -1] = np.nan
    book = qx.simulate(world.weights, returns, COSTS, 0.03, benchmark=index, delisting_return=-0.3)
    found = world.attribution(book) if is_named else book.attribution()
    passive = 0 * book.returns if index is None else index[book.returns.index]
    assert found.active == (index is not None)
    assert_allclose(found.profit.sum(axis=1, skipna=False), book.returns - passive, atol=1e-14)
    lead = (1 + book.returns).cumprod() - (1 + passive).cumprod()
    assert_allclose(found.cumulative.sum(axis=1), lead, atol=1e-13)
    totals = found.summary.sum()
    assert totals["realized_risk"] == pytest.approx((book.returns - passive).std() * 252**0.5)
    assert totals["forecast_risk"] == pytest.approx(found.risk.sum(axis=1)[:-1].pow(2).mean() ** 0.5)


def test_holding_the_benchmark_has_no_active_source(world):
    equal = pd.DataFrame(1 / 12, world.returns.index[90:], world.returns.columns)
    book = qx.simulate(equal, world.returns)
    assert world.attribution(book, active=True).profit.abs().max(axis=None) < 1e-4
    total = world.attribution(book)
    assert_allclose(total.exposures["market"], 1, atol=1e-3)
    assert_allclose(total.profit["market"], book.returns, atol=1e-4)


def test_no_later_row_is_read(world, found):
    last = world.returns.index[112]
    book = qx.simulate(world.weights[:last], world.returns[:last], COSTS, 0.03)
    early = book.attribution({"size": world.size[:last]}, world.groups)
    for name in ("profit", "risk", "exposures"):
        table = getattr(early, name)
        assert_frame_equal(table, getattr(found, name)[: len(table)], check_freq=False, atol=1e-10)


def test_an_exposure_to_the_same_days_noise_earns_nothing():
    noise = World(rows=400).returns.transform(
        lambda column: column.sample(frac=1, random_state=int(column.name[1:])).to_numpy()
    )
    summary = qx.simulate(10 * noise[60:], noise).attribution(noise).summary.loc["exposure"]
    assert summary["exposure"] > 0
    assert abs(summary["profit"]) < 2.5 * summary["std_error"]


def test_rolling_betas_keep_their_zero_and_find_their_factors():
    rng, dates = np.random.default_rng(0), pd.bdate_range("2010", periods=200)
    factors = pd.DataFrame(rng.normal(0, 0.01, (200, 2)), dates, ["rates", "oil"])
    truth = rng.normal([1, -0.5], 0.5, (20, 2))
    returns = pd.DataFrame(factors.to_numpy() @ truth.T + rng.normal(0, 5e-4, (200, 20)), dates)
    weights = pd.DataFrame(0.05, dates[100:], returns.columns)
    found = qx.simulate(weights, returns).attribution(qx.betas(factors, returns, 80))
    assert_allclose(found.exposures[factors.columns].mean(), truth.mean(axis=0), atol=0.01)
    assert_allclose(found.factor_returns[factors.columns], factors[101:], atol=1e-3)
    assert found.exposures["market"].abs().max() < 0.05


def test_labels_that_are_taken_or_hostile_stay_apart_and_stay_text(world, book):
    groups = world.groups.replace({"oil": "costs", "tech": "<b>\x1b[2J"}).drop("S0")
    found = book.attribution({"market": world.size, "banks": world.size**2}, groups)
    named = ["<b>\x1b[2J", "banks", "costs (group)", "no group", "market (exposure)", "banks (exposure)"]
    assert list(found.profit) == ["market", *named, "specific", "costs", "interest"]
    assert "\x1b" not in repr(found)
    assert "&lt;b&gt;" in found._repr_html_()


def test_a_thin_exposure_and_too_many_sources_are_noted(world, book):
    with pytest.warns(DataWarning, match=r"counts as average: late \(\d\d%\)"):
        book.attribution({"late": world.size[115:]})
    with pytest.warns(DataWarning, match="12 assets to 12 groups and exposures"):
        book.attribution(groups=world.groups.index.to_series())


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"exposures": {"S0": "oil"}}, "must be numbers.*groups="),
        ({"exposures": {"X": 1.0}}, "X"),
        ({"groups": ["oil", "tech"]}, "the group of each asset"),
        ({"active": "yes"}, "active"),
    ],
)
def test_bad_input_is_refused_by_its_cause(book, options, said):
    with pytest.raises(InputError, match=said):
        book.attribution(**options)
