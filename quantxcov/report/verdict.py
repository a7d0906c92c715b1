"""What a backtest found, in plain words: money before the ledger, and today before the past."""

from typing import NamedTuple

from quantxcov._notes import alarms_among
from quantxcov._words import counted, show_date
from quantxcov.report import accuracy, blend, characteristics, ledger, money, outlook
from quantxcov.trading.result import Backtest
from quantxcov.trading.target import Target


class Verdict(NamedTuple):
    """Short paragraphs, in the order in which they are shown.

    Attributes:
        ahead: what to expect, after the headline has given it in money.
        alarms: why the record may mislead.
        record: what was earned so far.
        forecasts: how the forecasts did, whatever was held. The first sums it up.
    """

    headline: str
    ahead: list[str]
    alarms: list[str]
    record: list[str]
    forecasts: list[str]

    @property
    def paragraphs(self) -> list[str]:
        return [self.headline, *self.ahead, *self.alarms, *self.record, *self.forecasts]


def quick_verdict(result: Backtest) -> Verdict:
    """The part that needs no window refitted."""
    walk, standing = result.walk, result._standing
    summary = [ledger.headline(result.total), *blend.whole_forecast(walk)] if walk._has_ledger else []
    return Verdict(
        outlook.headline(standing),
        outlook.expectation(standing),
        [*alarms_among(walk.notes), *_mishaps(result), *outlook.cautions(standing)],
        [*money.findings(result.book, tracks=standing.tracks), *outlook.remarks(standing)],
        summary or [accuracy.headline(walk, _periods(result))],
    )


def verdict(result: Backtest) -> Verdict:
    """It runs the walk's test against noise."""
    said, walk = quick_verdict(result), result.walk
    if not walk._has_ledger:
        said.forecasts.extend(accuracy.findings(walk))
        return said
    is_part = walk.parts is not None and not walk._characteristics
    if not result._standing.leaks:
        said.ahead.extend(outlook.survival(result.outlook.surviving_share, " in the modes" * is_part))
    findings = characteristics.findings if walk._characteristics else blend.findings
    said.forecasts.extend(
        [*ledger.findings(result), *accuracy.ranking(walk, _periods(result)), *findings(result)]
    )
    return said


def target_verdict(target: Target) -> Verdict:
    """What to expect of today's weights. It runs the strategy's backtest."""
    past, gross = target._past(), float(target.weights.abs().sum())
    if (standing := past.standing) is None:
        return Verdict(f"There is no outlook for this strategy: {past.reason}.", [], [], [], [])
    alarms = [*alarms_among(target.notes), *outlook.cautions(standing)]
    if not (target.expected_returns.abs() > 0).any():
        kept = f", yet the target holds {gross:.0%} gross" * (gross >= 0.005 and not standing.is_invested)
        alarms.insert(0, f"There is no forecast today{kept}.")
    ahead = outlook.expectation(standing)
    ahead += [] if standing.leaks else outlook.survival(past.outlook.surviving_share)
    return Verdict(outlook.headline(standing), ahead, alarms, outlook.remarks(standing), [])


def _mishaps(result: Backtest) -> list[str]:
    found = []
    if result.book.ruined:
        others = "gains" if result.walk._has_ledger else "figures of the forecasts"
        found.append(
            f"The statistics end at the ruin. The {others} do not depend on it, and cover every date."
        )
    if len(result.failures):
        found.append(
            f"The rule found no portfolio on {len(result.failures):,} of "
            f"{counted(len(result.book.rebalances), 'rebalancing date')}, first on "
            f"{show_date(result.failures.index[0])}, and the positions were held."
        )
    return found


def _periods(result: Backtest) -> int | None:
    """How many forecasts were followed by a return. A ruined book no longer counts them."""
    return None if result.book.ruined else len(result.book.periods)
