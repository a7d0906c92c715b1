"""`target_weights`: what to hold at the last close."""

import os
import warnings
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias, Unpack

import numpy as np
import pandas as pd

from quantxcov._output import to_csv_text, write_file
from quantxcov._shown import Shown
from quantxcov._typing import Dated, Floats, Progress
from quantxcov._words import name_some, show_date
from quantxcov.data.suspects import find_suspects
from quantxcov.errors import InputError, OptimizationError, SimulationWarning
from quantxcov.forecast.caveats import notes_of, warn_of
from quantxcov.forecast.expected import Forecaster
from quantxcov.forecast.panel import Pairs
from quantxcov.forecast.refits import blocks
from quantxcov.portfolio.costs import Costs, per_asset
from quantxcov.simulation.terms import TermOptions, Terms, Venue
from quantxcov.trading.rebalancer import Rebalancer
from quantxcov.trading.strategy import Strategy, panel_of, plan_of, tradable
from quantxcov.trading.trader import venue_of

Holdings: TypeAlias = "Mapping[Hashable, float] | pd.Series[float]"

# Holdings whose gross leverage is above this are money, shares or percent.
_IMPLAUSIBLE_GROSS = 20


@dataclass(frozen=True, eq=False, repr=False)
class Target(Shown):
    """What to hold at the close of `date`, as fractions of the portfolio's value.

    Attributes:
        expected_returns: per period; NaN for an asset without enough history.
        cleaned_ratio: the share of the latest window's in-sample gain, in the traded modes, that is expected
            to survive.
        due: whether the strategy's schedule trades on this date.
    """

    date: pd.Timestamp
    weights: "pd.Series[float]"
    holdings: "pd.Series[float]"
    expected_returns: "pd.Series[float]"
    cleaned_ratio: float
    due: bool
    notes: tuple[str, ...]

    @property
    def trades(self) -> "pd.Series[float]":
        """Weights less holdings: positive to buy, negative to sell."""
        return (self.weights - self.holdings).rename("trade")

    def to_frame(self) -> pd.DataFrame:
        """A row per asset: weight, holding, trade and expected_return."""
        return pd.concat([self.weights, self.holdings, self.trades, self.expected_returns], axis=1)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_frame` and the date as a CSV file, whole or not at all."""
        write_file(path, to_csv_text(self.to_frame().assign(date=self.date)))


def target_weights(
    factors: Dated | None,
    returns: Dated,
    strategy: Strategy | None = None,
    costs: Costs | None = None,
    holdings: "Holdings | None" = None,
    *,
    start: object = None,
    force: bool = False,
    next_close: bool = False,
    progress: Progress | None = None,
    **options: Unpack[TermOptions],
) -> Target:
    """The weights that `backtest`, on the same data and from these holdings, would hold at the last close.

    Args:
        holdings: current weights by asset, as fractions of the portfolio's value. Others are not held.
        start: as in `backtest`. A schedule that counts rows starts from it.
        force: trade even if the strategy's schedule does not on this date. Without holdings it always does.
        next_close: with a lag of 2 or more, give the order for the coming close instead, whatever the
            schedule. Its signal is known already; the holdings, costs and halts are those of the last close.
    """
    strategy, terms = tradable(strategy), Terms.of(costs, **options)
    pairs = Pairs(panel_of(strategy, factors, returns), plan_of(strategy))
    panel, row = pairs.panel, len(pairs.panel.dates) - 1
    if next_close and strategy.lag < 2:
        raise InputError(
            "With lag=1 the next close's signal is not known yet. Use lag=2 to trade a row later."
        )
    wait = strategy.lag - (2 if next_close else 1)
    date, signal_row = panel.dates[row], row - wait
    if signal_row < pairs.first:
        raise pairs.too_few_rows()
    if np.isnan(panel.factors[signal_row]).all():
        raise InputError(
            f"No factor is known on {show_date(panel.dates[signal_row])}, so there is no signal to trade. "
            "Bring the factors up to date, or set max_age to use older ones."
        )
    held = _as_weights({} if holdings is None else holdings, panel.assets)
    forecaster = Forecaster(pairs, strategy.modes, strategy.calibrate)
    venue = venue_of(pairs, terms, start)
    desk, ratio = Rebalancer(pairs, strategy, venue), None
    for block in blocks(pairs, progress):
        forecasts = forecaster.add(block)
        if block.rows.start <= signal_row < block.rows.stop:
            desk.load(block, forecasts, forecaster.chosen, wait)
            refit = block.rows.start
            s = block.model.singular_values * forecaster.chosen[: len(block.model.singular_values)]
            ratio = float(s @ block.model.cleaned_values / (s @ s)) if s.any() else 0.0
    if ratio is None:
        raise InputError("Too few rows of the latest window have values. Lower min_coverage, or fill them.")

    notes = [*notes_of(pairs, refit), *find_suspects(panel.returns_frame())]
    if (unknown := np.isnan(panel.factors[signal_row])).any():
        notes.append(
            f"These factors have no value on {show_date(panel.dates[signal_row])}, and add nothing to the "
            f"signal: {name_some(panel.factor_names[unknown])}."
        )
    notes += [*venue.notes, *_on_unpriced(venue, held)]
    warn_of(notes)
    weights, due, held_because = held, desk.is_due(row), None
    if due or force or next_close or holdings is None:
        try:
            weights = desk.order(row, held, 1.0).weights
        except OptimizationError as error:
            if strategy.on_failure == "stop":
                raise
            held_because = str(error)
    else:
        held_because = f"The strategy does not rebalance on {show_date(date)}; set force=True to trade."
    if next_close:
        notes.append(f"These weights are for the close after {show_date(date)}.")
    if held_because:
        notes.append(f"The positions are held. {held_because}")
        warnings.warn(notes[-1], SimulationWarning, stacklevel=2)
    assets, expected = panel.assets.rename("asset"), forecaster.forecasts().iloc[signal_row - pairs.first]
    return Target(
        date=date,
        weights=pd.Series(weights, assets, name="weight", copy=True),
        holdings=pd.Series(held, assets, name="holding"),
        expected_returns=pd.Series(expected.to_numpy() / strategy.horizon, assets, name="expected_return"),
        cleaned_ratio=ratio,
        due=due,
        notes=tuple(notes),
    )


def _on_unpriced(venue: Venue, held: Floats) -> Iterator[str]:
    unpriced = (held != 0) & ~venue.priced[-1]
    if (halted := unpriced & venue.halted[-1]).any():
        yield f"Holdings with no price at the last close are kept: {name_some(venue.assets[halted])}."
    if (gone := unpriced & ~halted).any():
        yield f"Holdings long without a price count as delisted: {name_some(venue.assets[gone])}."


def _as_weights(holdings: Holdings, assets: pd.Index) -> Floats:
    if not isinstance(holdings, Mapping | pd.Series):
        raise InputError("holdings must be a Series or a dict of weights by asset.")
    if unknown := [name for name, weight in holdings.items() if name not in assets and weight != 0]:
        raise InputError(
            f"The holdings name assets that the returns lack: {name_some(unknown)}. Add their returns, or "
            "leave them out; cash is whatever the weights leave."
        )
    if blank := [name for name, weight in holdings.items() if pd.isna(weight)]:
        raise InputError(f"The holdings give no weight for {name_some(blank)}. Give 0 for what is not held.")
    weights = per_asset(holdings, assets, "holdings", default=0.0)
    if not np.abs(weights).sum() <= _IMPLAUSIBLE_GROSS:
        raise InputError(
            f"The holdings add up to {np.abs(weights).sum():,.4g} times the portfolio. Give each as a "
            "fraction of the portfolio's value, not in money, shares or percent."
        )
    return weights
