"""Time `qx.research` against alphalens-reloaded: `python -m backtests.speed_research`.

For each signal alphalens gives the IC at our default horizons, one day's mean return and the turnover of each
quantile, and the rank autocorrelation. Its input is stacked before the clock starts. Our time is all of
`qx.research`, which leaves nothing for later and also gives delays, tests and portfolios. Neither draws.
"""

import contextlib
import io
import time
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import quantxcov as qx

QUANTILES = 5


def stocks(
    dates: int, assets: int, signals: int, *, ragged: bool = False, monthly: bool = False
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Persistent characteristics, of which the first pays, and daily returns.

    If `ragged`, a third of the stocks list late and a third leave early, each signal lacks 2% of its cells,
    and every other signal has ties. If `monthly`, the signals have only each month's last row.
    """
    rng, days = np.random.default_rng(0), pd.bdate_range("1950", periods=dates)
    labels = [f"S{place}" for place in range(assets)]

    def noise() -> pd.DataFrame:
        return pd.DataFrame(rng.normal(size=(dates, assets)), days, labels)

    tables = {f"signal_{place}": 6 * noise().ewm(halflife=10).mean() for place in range(signals)}
    returns = 0.015 * noise() + 0.01 * rng.normal(size=(dates, 1))
    returns += 3e-4 * tables["signal_0"].shift(fill_value=0.0)
    if ragged:
        rows, turns = np.arange(dates)[:, None], rng.integers(2, dates - 2, assets)
        kinds = np.arange(assets) % 3
        absent = ((kinds == 1) & (rows < turns)) | ((kinds == 2) & (rows > turns))
        returns = returns.mask(absent)
        for place, (name, table) in enumerate(tables.items()):
            gaps = absent | (rng.random(absent.shape) < 0.02)
            tables[name] = (table.round(2) if place % 2 else table).mask(gaps)
    if monthly:
        tables = {name: table[days.is_month_end] for name, table in tables.items()}
    return tables, returns


def compare(quick: bool, ragged: bool = False) -> dict[str, float]:
    """CPU seconds of each on one BLAS thread, and the largest difference between their mean ICs.

    That is rounding unless the data is `ragged`: alphalens drops a stock from all horizons if it lacks one.
    """
    tables, returns = stocks(*((45, 30, 1) if quick else (2520, 500, 10)), ragged=ragged)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        # This loads what `research` imports, and tells its horizons.
        horizons = list(qx.research(dict([*tables.items()][:1]), returns.iloc[:, :20]).ic_by_horizon)
        # alphalens drops the dates that lack the longest horizon, so neither is given them.
        tables = {name: table.iloc[: -horizons[-1]] for name, table in tables.items()}
        start = time.process_time()
        found = qx.research(tables, returns, quantiles=QUANTILES)
        ours = time.process_time() - start
        theirs, coefficients = _alphalens(tables, returns, horizons)
    difference = np.abs(found.ic_by_horizon.loc[list(tables)].to_numpy() - coefficients).max()
    return {"quantxcov_s": ours, "alphalens_s": theirs, "ic_difference": float(difference)}


def _alphalens(
    tables: dict[str, pd.DataFrame], returns: pd.DataFrame, horizons: list[int]
) -> tuple[float, np.ndarray]:
    """CPU seconds, and the mean IC of each signal at each horizon."""
    from alphalens import performance, utils

    prices, signals = (1 + returns).cumprod(), [table.stack().dropna() for table in tables.values()]
    start, coefficients = time.process_time(), []
    for signal in signals:
        with contextlib.redirect_stdout(io.StringIO()):
            data = utils.get_clean_factor_and_forward_returns(
                signal, prices, quantiles=QUANTILES, periods=horizons, filter_zscore=None
            )
        coefficients.append(performance.factor_information_coefficient(data).mean())
        performance.mean_return_by_quantile(data[["1D", "factor", "factor_quantile"]])
        for quantile in range(1, QUANTILES + 1):
            performance.quantile_turnover(data["factor_quantile"], quantile)
        performance.factor_rank_autocorrelation(data)
    return time.process_time() - start, np.array(coefficients)


if __name__ == "__main__":
    from backtests.study import options

    quick = options(__doc__, seeded=False).parse_args().quick
    for ragged in (False, True):
        ours, theirs, difference = compare(quick, ragged).values()
        print(
            f"{'ragged' if ragged else 'full'}: quantxcov {ours:.2f} s, alphalens {theirs:.2f} s, "
            f"{theirs / ours:.1f} times the speed; mean ICs within {difference:.0e}"
        )
