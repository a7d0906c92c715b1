"""What release 0.2.0 stored: the commands that wrote each folder of `stored/`, and the pickled objects."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

import quantxcov as qx
from quantxcov import constraints, risk, rules
from tests.release.program import command
from tests.release.v0_2_0 import market
from tests.release.v0_2_0.market import ASSETS, DATES, KINDS, SECTORS, X, Y

STORED = Path(__file__).parent / "stored"
PRICES = 100 * (1 + Y).cumprod()
# The next return, which is a leak.
LABEL = Y.shift(-1).fillna(Y)

# A long window leaves a short record, and so small files.
_SHORT = "--returns returns.csv --window 114 --refit 15"
_STEPS = "--volatility-halflife 30 --steady 1.5 --memories 1/2,1 --shared-slope --static-means"
COMMANDS = {
    "backtest-1": f"backtest {_SHORT} --factors factors.csv --spread-bps 2 --cash monthly_cash.csv "
    "--benchmark index.csv --risk-factors styles.csv --groups sectors.csv",
    "backtest-2": f"backtest {_SHORT} --forecasts forecasts.csv --rule inverse-risk --plan-ahead "
    "--spread-bps 5 --cash rates.csv --cash-annual --cash-percent --benchmark A2",
    "backtest-3": f"backtest {_SHORT} --factors family.csv {_STEPS} --rule inverse-risk --volatility 0.1 "
    "--cash french.csv --benchmark french.csv",
    # The leak is a warning, and the cash and the benchmark give routine notes.
    "backtest-4": f"backtest {_SHORT} --characteristics leaky.csv --factors factors.csv --neutral-to sector "
    "--cash monthly_cash.csv --benchmark index.csv",
    "target-1": f"weights {_SHORT} --characteristics stocks.csv --scoring zscore --delay value=2 {_STEPS} "
    "--cash french.csv --no-outlook",
    "target-2": f"weights {_SHORT} --forecasts forecasts.csv --universe members.csv --spread-bps 5 "
    "--holdings positions.csv --outside sell --order-prices quotes.csv --lot 5 --minimum 200",
    "sweep-2": "sweep --returns returns.csv --forecasts forecasts.csv --calibrate --window 110,114 "
    "--spread-bps 0,5 --cash monthly_cash.csv --benchmark index.csv",
    "research-1": "research --returns returns.csv --characteristics stocks.csv --horizons 1,5 --quantiles 3",
}
BACKTESTS = [name for name in COMMANDS if name.startswith("backtest")]


def run(name):
    command(f"{COMMANDS[name]} --out {name}")


def write_inputs():
    months = pd.date_range("1999-12", "2000-08", freq="ME")
    average = Y.mean(axis=1)
    dated = {
        "returns": Y,
        "factors": X,
        "family": market.WITH_A_FAMILY,
        "forecasts": market.GIVEN,
        "monthly_cash": pd.DataFrame({"RF": 0.002 + 0.0001 * months.month}, months),
        "rates": pd.DataFrame({"DTB3": 3 + 0.1 * months.month}, months),
        "french": pd.DataFrame({"Mkt-RF": average, "SMB": Y["A1"] - Y["A2"], "RF": market.CASH}),
        "index": 1000 * (1 + average).cumprod().rename("level"),
        "styles": pd.DataFrame({"market": average, "spread": Y["A1"] - Y["A2"]}),
    }
    for name, table in dated.items():
        table.rename_axis("date").to_csv(f"{name}.csv")

    stocks = pd.DataFrame({"value": market.VALUE.stack(), "trend": market.TREND.stack()})
    stocks = stocks.rename_axis(["date", "ticker"]).join(SECTORS.rename("sector"), on="ticker")
    stocks.to_csv("stocks.csv")
    label = LABEL.stack().rename_axis(["date", "ticker"])
    stocks.assign(label=label).to_csv("leaky.csv")

    SECTORS.rename("sector").rename_axis("ticker").to_csv("sectors.csv")
    pd.DataFrame(market.UNIVERSE, columns=["ticker", "start", "end"]).to_csv("members.csv", index=False)
    PRICES.iloc[-1].round(2).rename("Price").rename_axis("Symbol").to_csv("quotes.csv")
    held = [f"{asset},{shares},{PRICES[asset].iloc[-1]:.2f}" for asset, shares in (("A1", 200), ("A7", 90))]
    lines = ["Symbol,Quantity,Price", *held, "OLD,40,55", "Cash,60000,1"]
    Path("positions.csv").write_text("\n".join(lines) + "\n")


def _every_rule():
    """Between them they hold every built-in rule, risk model and constraint."""
    weights = dict.fromkeys(ASSETS, 1 / len(ASSETS))
    yield rules.Matched(volatility=0.1)
    yield rules.EqualRisk(gross=1)
    yield rules.EqualWeight()
    yield rules.InverseRisk(scale=2, risk=risk.Sample(), plan_ahead=True)
    yield rules.MeanVariance(
        risk=risk.Factor(2),
        plan_ahead=True,
        benchmark=weights,
        constraints=[
            constraints.LongOnly(),
            constraints.Budget(),
            constraints.MaxTrackingError(0.05),
            constraints.Bounds(-0.1, 0.1, active=True),
            constraints.GroupBounds(SECTORS, -0.05, 0.05, active=True),
        ],
    )
    yield rules.MeanVariance(
        risk=risk.LedoitPeche(),
        benchmark=pd.DataFrame([weights], DATES[:1]),
        constraints=[constraints.MaxVolatility(0.1), constraints.MaxParticipation(0.02)],
    )
    yield rules.NearestFeasible(
        target=rules.InverseRisk(gross=1),
        risk=risk.LedoitWolf(floor=True),
        constraints=[
            constraints.DollarNeutral(),
            constraints.BetaNeutral(),
            constraints.FactorNeutral(market.SIZE[::40]),
            constraints.MaxGross(0.6),
            constraints.MaxTurnover(0.4, exempt_entry=True),
        ],
    )


def strategies():
    cleaned, blend = KINDS["cleaned"], KINDS["blend"]
    on_factors = [cleaned.strategy(rule=rule, rebalance=15) for rule in _every_rule()]
    on_factors.append(blend.strategy(signals=qx.signals.demean, cleaning={"halflife": 60}, rebalance="M"))
    on_stocks = KINDS["neutral characteristics"].strategy(delay={"value": 2}, rebalance="W")
    return {"strategies": on_factors, "stock strategy": on_stocks}


def pickled_objects():
    cleaned, blend = KINDS["cleaned"], KINDS["blend"]
    leaky = replace(KINDS["characteristics"], tables={"characteristics": {"label": LABEL}})
    targets = {
        name: kind.target(kind.strategy(), market.RAGGED, market.SPREAD, delist_after=6)
        for name, kind in {"blend": blend, "given": KINDS["given"], "leaky": leaky}.items()
    }
    for target in targets.values():
        # Printing computes the outlook, which a pickle then keeps.
        str(target)
    broker = qx.read_holdings("positions.csv")
    targets["unprinted"] = qx.target_weights(
        X, Y, cleaned.strategy(), market.ALL_COSTS, broker, outside="keep"
    )
    return strategies() | {
        "costs": replace(market.ALL_COSTS, spread_bps=dict(zip(ASSETS, range(1, 9), strict=True))),
        "estimator": qx.MatchedFilter(modes=2, add_mean=True).fit(X[:-1], Y.shift(-1)[:-1]),
        "targets": targets,
    }
