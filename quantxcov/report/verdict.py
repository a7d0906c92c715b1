"""What a backtest found, in plain words."""

import math

import pandas as pd

from quantxcov._words import counted, name_some, show_date
from quantxcov.report import accuracy, blend, characteristics
from quantxcov.report.tables import has_benchmark
from quantxcov.report.text import CHANCE, FEWEST_PERIODS, amount, distance, number, percent, share
from quantxcov.simulation.book import Book
from quantxcov.trading.result import Backtest


def headline(total: "pd.Series[float]") -> str:
    """One sentence: how much of the in-sample gain cleaning expected to survive, and how much did."""
    if not total["predicted"] > 0:
        return "There was no in-sample gain, so there was nothing to survive."
    expected, realized, error = total["cleaned_ratio"], total["realized_ratio"], total["std_error"]
    if _is_uncleaned(total):
        hope = "With nothing cleaned away, all of the in-sample gain was expected to survive"
    elif expected < 0:
        hope = f"Cleaning expected a loss of {share(-expected)} of the in-sample gain"
    else:
        hope = f"Cleaning expected {share(expected)} of the in-sample gain to survive"
    if realized < 0:
        outcome = (
            f"{'there was' if expected < 0 else 'none did: there was'} a loss of {share(-realized)} of it"
        )
    elif realized > 1:
        outcome = f"more than all of it {'survived' if expected < 0 else 'did'}: {share(realized)}"
    else:
        outcome = f"{share(realized)} {'of it survived' if expected < 0 else 'did'}"
    doubt = f"standard error {share(error)}" if math.isfinite(error) else "too few dates for a standard error"
    return f"{hope}, and {outcome} ({doubt})."


def verdict(result: Backtest) -> list[str]:
    """Short paragraphs, the first of which is the `headline`. It runs the walk's test against noise."""
    if not (walk := result.walk)._has_ledger:
        return [accuracy.headline(walk), *mishaps(result), *accuracy.findings(walk), *_trading(result)]
    total = result.total
    paragraphs = [headline(total), *characteristics.leaks(walk), *blend.whole_forecast(walk)]
    paragraphs += [mishap for mishap in mishaps(result) if mishap not in paragraphs]
    if total["predicted"] > 0:
        dates = len(result.walk.realized_gains)
        paragraphs.append(_amounts(total, dates))
        if dates >= FEWEST_PERIODS * result.settings["horizon"] and total["std_error"] > 0:
            paragraphs += [_gap(total), _against_zero(total, walk.parts is not None)]
        else:
            paragraphs.append("There are too few dates to tell either the gap or the gain from chance.")
    every_mode = result.walk.total
    is_subset = not math.isclose(total["predicted"], every_mode["predicted"])
    if is_subset:
        paragraphs.append(_subset(result, every_mode))
    tested = walk.total_of(walk._entries().mode_count) if walk.has_modes else every_mode
    if tested["predicted"] > 0:
        paragraphs.append(_against_noise(result, tested, is_subset))
    findings = characteristics.findings if walk._characteristics else blend.findings
    return [*paragraphs, *findings(result), *_trading(result)]


def mishaps(result: Backtest) -> list[str]:
    """Leaks, ruin and failed dates, which colour everything else."""
    found = characteristics.leaks(result.walk)
    if result.book.ruined:
        found.append(
            f"The portfolio lost everything on {show_date(result.book.periods.index[-1])}. Its statistics "
            f"end there; the {'gains' if result.walk._has_ledger else 'figures of the forecasts'}, which do "
            "not depend on it, cover every date."
        )
    if len(result.failures):
        found.append(
            f"The rule found no portfolio on {len(result.failures):,} of "
            f"{counted(len(result.book.rebalances), 'rebalancing date')}, first on "
            f"{show_date(result.failures.index[0])}, and the positions were held."
        )
    return found


def _is_uncleaned(total: "pd.Series[float]") -> bool:
    return math.isclose(total["forecast"], total["predicted"])


def _amounts(total: "pd.Series[float]", dates: int) -> str:
    expected = (
        "nothing was cleaned away"
        if _is_uncleaned(total)
        else f"cleaning expected {amount(total['forecast'])} (forecast)"
    )
    return (
        f"Summed over {counted(dates, 'out-of-sample date')}, the in-sample fits promised a gain of "
        f"{amount(total['predicted'])} (predicted), {expected}, and {amount(total['realized'])} was "
        "realized. Gains are in standardised units, not money, and before costs."
    )


def _gap(total: "pd.Series[float]") -> str:
    errors = (total["realized_ratio"] - total["cleaned_ratio"]) / total["std_error"]
    size = distance(errors)
    if abs(errors) <= CHANCE:
        return f"The gap between expected and realized is within chance ({size})."
    who = "the in-sample fit" if _is_uncleaned(total) else "cleaning"
    return (
        f"The gap between expected and realized is more than chance ({size}): "
        f"{who} expected too {'little' if errors > 0 else 'much'}."
    )


def _against_zero(total: "pd.Series[float]", is_blend: bool) -> str:
    errors = total["realized_ratio"] / total["std_error"]
    size, gain = distance(errors), "The realized gain" + " in the ledger" * is_blend
    if abs(errors) <= CHANCE:
        return f"{gain} cannot be told from zero ({size})."
    return f"{gain} is {'above' if errors > 0 else 'below'} zero by more than chance ({size})."


def _subset(result: Backtest, every_mode: "pd.Series[float]") -> str:
    modes = result.settings["modes"]
    if isinstance(modes, int):
        modes = range(1, modes + 1)
    traded = f"mode {modes[0]} was" if len(modes) == 1 else f"modes {name_some(modes)} were"
    count = result.walk._entries().mode_count
    return (
        f"Only {traded} traded, and the figures above count no other. With all {count:,} modes, "
        f"{share(every_mode['cleaned_ratio'])} of the in-sample gain was expected and "
        f"{share(every_mode['realized_ratio'])} realized."
    )


def _against_noise(result: Backtest, every_mode: "pd.Series[float]", is_subset: bool) -> str:
    noise = result.walk.noise
    whose = " of all modes together" if is_subset else " of the modes" * (result.walk.parts is not None)
    if not result.walk.has_modes:
        whose = " of the characteristics"
    finding = (
        f"In sample, the signal{whose} "
        f"{'beats' if noise.stands_out else 'cannot be told from'} noise "
        f"(p = {noise.p_value:.2g}, over {counted(noise.windows, 'window')})."
    )
    if _is_uncleaned(every_mode):
        return finding
    ratio, floor = every_mode["cleaned_ratio"], noise.cleaned_ratio_floor
    if ratio <= floor or share(ratio) == share(floor):
        standing = "no better than"
    else:
        standing = "above" if noise.stands_out else "above, but not reliably better than,"
    return (
        f"{finding} The cleaned ratio of {share(ratio)} is {standing} its noise floor, "
        f"the {share(floor)} that data with no signal reads."
    )


def _trading(result: Backtest) -> list[str]:
    book = result.book
    if not book.periods["gross_exposure"].any():
        return ["The portfolio never held a position, so it has no trading profit and no break-even spread."]
    if book.ruined:
        return ["A ruined portfolio has no profit, and so no break-even spread."]
    # A portfolio that is mostly invested competes with its benchmark, and any other with cash.
    is_invested = has_benchmark(result) and book.periods["net_exposure"].mean() > 0.5
    if is_invested and book.statistics["information_ratio_error"] > 0:
        return [_performance(book), _against_benchmark(book), *_active_break_even(book)]
    return [_performance(book), _break_even(book)]


def _against_benchmark(book: Book) -> str:
    figures = book.statistics
    ratio, error = figures["information_ratio"], figures["information_ratio_error"]
    return (
        f"It {'beat' if ratio > 0 else 'trailed'} its benchmark by "
        f"{percent(abs(figures['active_return']), 2)} a year, with a tracking error of "
        f"{percent(figures['tracking_error'], 2)}: an information ratio of {_with_error(ratio, error)}."
    )


def _active_break_even(book: Book) -> list[str]:
    periods = book.periods.dropna(subset="benchmark")
    lead, traded = (
        (periods["net"] + periods["spread"] - periods["benchmark"]).sum(),
        periods["turnover"].sum(),
    )
    if lead <= 0:
        return ["It had no lead over the benchmark even before the spread, so no spread is low enough."]
    if not traded:
        return []
    paid = f"; the run paid {1e4 * periods['spread'].sum() / traded:.3g} bp" * bool(periods["spread"].any())
    return [f"Its lead over the benchmark is gone at a spread of {amount(1e4 * lead / traded)} bp{paid}."]


def _performance(book: Book) -> str:
    figures, periods = book.statistics, book.periods
    charged = periods[["spread", "impact", "borrow"]].to_numpy().any()
    opening = "After costs" if charged else "No costs were charged. Without them"
    sentence = f"{opening}, the portfolio returned {percent(figures['annual_return'], 2)} a year"
    sharpe, error = figures["sharpe"], figures["sharpe_error"]
    if len(periods) < FEWEST_PERIODS or not error > 0:
        return f"{sentence}, over {counted(len(periods), 'period')}."
    return f"{sentence}, with a Sharpe ratio of {_with_error(sharpe, error)}."


def _with_error(ratio: float, error: float) -> str:
    doubt = ", which is within chance of zero" if abs(ratio) <= CHANCE * error else ""
    return f"{number(ratio)} (standard error {number(error)}){doubt}"


def _break_even(book: Book) -> str:
    periods, spread = book.periods, book.statistics["break_even_bps"]
    if (periods["gross"] - periods["cash"]).sum() <= 0:
        return "There was no profit over cash even before costs, so no spread is low enough."
    if math.isnan(spread):
        return "Too little was traded to give a break-even spread."
    if spread <= 0:
        return "Market impact and borrowing fees took all the profit over cash, so no spread is low enough."
    sentence = f"The profit over cash is gone at a spread of {amount(spread)} bp on each amount traded"
    paid = 1e4 * periods["spread"].sum() / periods["turnover"].sum()
    if paid >= spread:
        return f"{sentence}; the run paid {paid:.3g} bp, so costs took it all."
    sentence += f"; the run paid {paid:.3g} bp." if paid else "."
    if book.value.iloc[-1] < (1 + periods["cash"].to_numpy()).prod():
        sentence += " That is the mean profit: compounded, the portfolio already ended behind cash."
    return sentence
