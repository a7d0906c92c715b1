"""Accounts with two dates -> the rows that an investor had, each dated by its publication.

Files and frames both come here, as columns by position.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from quantxcov._marks import Meaning
from quantxcov._messages import Message
from quantxcov._notes import Note
from quantxcov._typing import Integers, Mask
from quantxcov._words import counted
from quantxcov.errors import InputError
from quantxcov.files import accounts
from quantxcov.files.dates import parse_dates, split_date
from quantxcov.files.messages import quote, quote_some, spell
from quantxcov.files.numerals import is_missing
from quantxcov.files.options import Options
from quantxcov.files.vocabulary import RETURN, simplify

_DAY = pd.Timedelta(days=1)
# What comes out from this hour on has missed the day's close.
_CLOSE = 16
# A table is a panel of observations if it repeats each report this often.
_REPEATS = 1.5


@dataclass
class Source:
    """The rows of a long table.

    Attributes:
        read: the cells of a column, as text or in their own type.
        assets: a number for each row's asset.
        named_by: the columns that name the assets.
        default: the column that would date the rows if nothing were known of accounts.
        lines: each row's number, for messages.
        parsed: the columns that have been read as dates, or None for those that hold none.
    """

    labels: Sequence[str]
    read: Callable[[int], "pd.Series[Any]"]
    assets: Integers
    named_by: Sequence[int]
    default: int | None
    lines: Integers
    options: Options
    notes: list[Note]
    parsed: dict[int, pd.DatetimeIndex | None] = field(default_factory=dict)

    def among(self, words: Sequence[str]) -> list[int]:
        """The columns with these simplified labels, in the order of the words."""
        own = [simplify(label) for label in self.labels]
        return [own.index(word) for word in words if word in own and own.index(word) not in self.named_by]

    def dates(self, column: int) -> pd.DatetimeIndex:
        """NaT where a cell is empty."""
        if (dates := self.dates_if_any(column)) is None:
            raise InputError(f"the column {quote(self.labels[column])} holds no dates.")
        return dates

    def dates_if_any(self, column: int) -> pd.DatetimeIndex | None:
        if column not in self.parsed:
            self.parsed[column] = self._parse(column)
        return self.parsed[column]

    def _parse(self, column: int) -> pd.DatetimeIndex | None:
        cells = self.read(column)
        if isinstance(cells.dtype, pd.PeriodDtype):
            return pd.PeriodIndex(cells).to_timestamp(how="end").normalize()
        if cells.dtype.kind == "M":
            stamps = pd.DatetimeIndex(cells).tz_localize(None)
            return stamps.normalize() + pd.to_timedelta(stamps.hour >= _CLOSE, unit="D")
        codes, written = pd.factorize(cells)
        texts = [str(cell) for cell in written]
        filled = [at for at, text in enumerate(texts) if not is_missing(text) and text != "NaT"]
        options = self.options
        if options.date_format and not all(_has_format(texts[at], options) for at in filled[:5]):
            options = replace(options, date_format=None)
        sample = [split_date(texts[at], options.date_format) for at in filled[:50]]
        if 2 * sum(map(bool, sample)) <= len(sample):
            return None

        def line_of(place: int) -> int:
            return int(self.lines[np.argmax(codes == filled[place])])

        days = np.full(len(texts) + 1, "NaT", dtype="datetime64[D]")
        days[filled] = parse_dates(
            [texts[at] for at in filled], self.labels[column], line_of, options, self.notes
        )
        days[filled] += np.array([_is_after_close(texts[at]) for at in filled], dtype="timedelta64[D]")
        return pd.DatetimeIndex(days[codes].astype("datetime64[us]"))


class Reports(NamedTuple):
    """Which rows count, and how they are dated.

    Attributes:
        dates: for every row, kept or not. None if the default column dates them as it stands.
        dated_by, period: the columns of those dates, and of the periods if there is one.
        spent: the columns of dates that are no values.
    """

    kept: Mask
    dates: pd.DatetimeIndex | None
    dated_by: int
    period: int | None
    spent: list[int]
    meaning: Meaning | None


def point_in_time(source: Source, *, is_characteristics: bool) -> Reports | None:
    """Date each row by its publication, and leave out those that an investor would not have used.

    None if the table has no dates, or is nothing to do with accounts.
    """
    options, named = source.options, _named_columns(source)
    if not (any(map(accounts.speaks_of_accounts, source.labels)) or named != (None, None)):
        return None
    published = _publication_columns(source) if options.date_column is None else []
    plain = _plain_column(source, published) if named[0] is None else named[0]
    period = _period_column(source, bool(published)) if named[1] is None else named[1]
    if (
        dated_by := next((at for at in (plain, *published, source.default, period) if at is not None), None)
    ) is None:
        return None
    if named[1] is not None and not published and named[0] is None and plain in (None, period):
        dated_by = named[1]
    dates = _period_ends(source, dated_by)
    periods = None if period in (None, dated_by) else _period_ends(source, period)
    kept = _without_variants(source, dates if periods is None else periods)
    meaning: Meaning | None = None
    has_returns = bool(source.among(list(RETURN)))

    releases = _latest([source.dates(column) for column in published]) if published else None
    reports = periods if releases is None else releases
    is_panel = dated_by == plain and (has_returns or _repeats(source.assets, reports, kept))
    if releases is not None and is_panel:
        meaning = _of_panel(source, dates, releases, published, kept)
    elif releases is not None and (dated_by != plain or _mostly(releases > dates, kept & releases.notna())):
        if periods is None and dated_by == plain:
            period, periods = plain, dates
        dated_by, dates = published[0], releases
    if dated_by != source.default:
        kept &= _with_dates(source, dates, dated_by, kept)

    if periods is not None and not is_panel and not _mostly(dates == periods, kept):
        kept &= _latest_periods(source, dates, periods, kept)
        meaning = "known" if dated_by in (*published, named[0]) else None
        _say_published(source, dates, periods, (dated_by, period), kept)
    elif not is_panel or dated_by == period:
        is_vague = is_characteristics and not has_returns
        words = (*accounts.PERIODS, *accounts.VAGUE_PERIODS * is_vague)
        is_named = dated_by == named[1] or periods is not None or dated_by in source.among(words)
        if is_named and _end_slow_periods(source.assets[kept], dates[kept]):
            meaning = "period"
            _say_period_only(source, dated_by)
    spent = [at for at in (dated_by, *published, plain) if at is not None]
    if period is not None and simplify(source.labels[period]) not in accounts.FISCAL_YEARS:
        spent.append(period)
    is_redated = (
        dated_by != source.default or len(published) > 1 or dated_by in source.among(accounts.FISCAL_YEARS)
    )
    return Reports(kept, dates if is_redated else None, dated_by, period, spent, meaning)


def _named_columns(source: Source) -> tuple[int | None, int | None]:
    """Those that the options name: of the dates, and of the periods."""
    found: list[int | None] = []
    for name in ("date_column", "period_column"):
        label = getattr(source.options, name)
        places = [] if label is None else source.among([simplify(label)])
        if label is not None and not places:
            listed = quote_some(list(source.labels), 20)
            raise InputError(
                Message(f"no column is {quote(label)}. Choose with ", spell(name), f" among {listed}.")
            )
        found.append(places[0] if places else None)
    return found[0], found[1]


def _publication_columns(source: Source) -> list[int]:
    labelled = [at for at, label in enumerate(source.labels) if accounts.is_publication(label)]
    return [at for at in labelled if at not in source.named_by and _holds_days(source, at)]


def _holds_days(source: Source, column: int) -> bool:
    """Whether the cells are dates, and not amounts that could pass for years or a spreadsheet's days."""
    cells = [text for text in map(str, source.read(column).dropna().unique()[:50]) if not is_missing(text)]
    stamps = [split_date(text, source.options.date_format) for text in cells]
    are_days = sum(stamp is not None and stamp.kind in ("day", "open", "month") for stamp in stamps)
    is_labelled = bool(re.search("date|dt$|rdq", simplify(source.labels[column])))
    return (is_labelled or 2 * are_days > len(cells)) and source.dates_if_any(column) is not None


def _plain_column(source: Source, published: list[int]) -> int | None:
    """The column that dates a row without saying how, such as "date"."""
    default = source.default
    if default is not None and default not in published and default not in source.among(accounts.PERIODS):
        is_vague = default in source.among(accounts.VAGUE_PERIODS)
        is_period = default in source.among([simplify(source.options.period_column or "-")])
        if not (is_vague or is_period):
            return default
    labelled = [at for at, label in enumerate(source.labels) if accounts.is_plain_date(label)]
    return next((at for at in labelled if at not in published and _holds_days(source, at)), None)


def _period_column(source: Source, is_published: bool) -> int | None:
    words = (*accounts.PERIODS, *accounts.VAGUE_PERIODS * is_published)
    return next((at for at in source.among(words) if source.dates_if_any(at) is not None), None)


def _period_ends(source: Source, column: int) -> pd.DatetimeIndex:
    """A column's dates. A fiscal year, with its quarter if there is one, is taken for the calendar's."""
    dates = source.dates(column)
    if column in source.among(accounts.FISCAL_YEARS):
        for at in source.among(accounts.FISCAL_QUARTERS)[:1]:
            digits = source.read(at).astype(str).str.extract(r"^\s*[Qq]?([1-4])(?:\.0)?\s*$")[0]
            months = 3 * (4 - digits.fillna("4").astype(int).to_numpy())
            following = dates.to_numpy().astype("datetime64[M]") + 1 - months
            return pd.DatetimeIndex(following.astype("datetime64[us]")) - _DAY
    return dates


def _latest(columns: list[pd.DatetimeIndex]) -> pd.DatetimeIndex:
    """A row is whole only once the last of its announcements and filings is out."""
    return pd.DatetimeIndex(np.fmax.reduce([dates.as_unit("us").to_numpy() for dates in columns]))


def _mostly(holds: Mask, among: Mask) -> bool:
    return bool(2 * (holds & among).sum() > among.sum())


def _repeats(assets: Integers, reports: pd.DatetimeIndex | None, kept: Mask) -> bool:
    if reports is None:
        return False
    rows = pd.DataFrame({"asset": assets, "report": reports})[kept].dropna()
    return len(rows) > _REPEATS * len(rows.drop_duplicates())


def _end_slow_periods(assets: Integers, dates: pd.DatetimeIndex) -> bool:
    """Whether the dates are the ends of quarters or years. Compustat dates its daily prices alike."""
    rows = pd.DataFrame({"asset": assets, "date": dates}).drop_duplicates().sort_values("date")
    gaps = rows.groupby("asset")["date"].diff().dropna()
    # A year of 52 or 53 weeks ends within a week of a month's end.
    at_ends = (dates.day >= 24) | (dates.day <= 4)
    return bool((gaps.empty or gaps.median() > 80 * _DAY) and at_ends.mean() > 0.75)


def _without_variants(source: Source, periods: pd.DatetimeIndex) -> Mask:
    """One row of several for a company and period: that as first reported, in the company's usual format."""
    kept = np.ones(len(periods), dtype=bool)
    for variants, column in _variant_columns(source):
        codes, written = pd.factorize(source.read(column).astype(object).fillna(""))
        values = np.array([str(value).strip() for value in written])
        ranks = np.array([_rank(value, variants.ranks) for value in values])[codes]
        rows = pd.DataFrame({"asset": source.assets, "period": periods, "rank": ranks})[kept]
        beaten = rows["rank"] > rows.groupby(["asset", "period"], dropna=False)["rank"].transform("min")
        if variants.scope == "company":
            is_worse = rows["rank"] > rows.groupby("asset")["rank"].transform("min")
            beaten = is_worse & beaten.groupby(rows["asset"]).transform("any")
        elif variants.scope == "file":
            beaten = rows["rank"] > rows["rank"].min()
        if len(dropped := rows.index[beaten]):
            kept[dropped] = False
            said = (
                f"left out {counted(len(dropped), 'row')} that are restated or in a second format, where "
                f"{quote(source.labels[column])} is {quote_some(np.unique(values[codes[dropped]]).tolist())}."
            )
            source.notes.append(Note("other_formats", said))
    return kept


def _variant_columns(source: Source) -> Iterator[tuple[accounts.Variants, int]]:
    return ((one, column) for one in accounts.VARIANTS for column in source.among(one.labels))


def _rank(value: str, patterns: tuple[str, ...]) -> int:
    return next((at for at, one in enumerate(patterns) if re.fullmatch(one, value, re.I)), len(patterns))


def _with_dates(source: Source, dates: pd.DatetimeIndex, column: int, kept: Mask) -> Mask:
    if (lacking := kept & dates.isna()).any():
        said = (
            f"left out {counted(int(lacking.sum()), 'row')} with no {quote(source.labels[column])}, from row "
            f"{source.lines[lacking.argmax()]}, since nothing says when they were known."
        )
        source.notes.append(Note("unpublished_rows", said))
    return ~lacking


def _latest_periods(source: Source, dates: pd.DatetimeIndex, periods: pd.DatetimeIndex, kept: Mask) -> Mask:
    """The rows whose period is the latest that their company had published by their day."""
    rows = pd.DataFrame({"asset": source.assets, "date": dates, "period": periods})[kept].dropna()
    rows = rows.sort_values(["date", "period"], ascending=[True, False])
    superseded = rows.index[rows["period"] < rows.groupby("asset")["period"].cummax()]
    if len(superseded):
        said = (
            f"left out {counted(len(superseded), 'row')} published with or after a later period of the same "
            "company."
        )
        source.notes.append(Note("superseded_rows", said, level="routine"))
    return ~np.isin(np.arange(len(kept)), superseded)


def _of_panel(
    source: Source, dates: pd.DatetimeIndex, releases: pd.DatetimeIndex, published: list[int], kept: Mask
) -> Meaning | None:
    """A panel keeps its dates, since its other columns need them. Were accounts joined to it too early?"""
    if not (early := kept & (releases > dates)).any():
        return None
    said = (
        f"{counted(int(early.sum()), 'row')}, from row {source.lines[early.argmax()]}, are dated before "
        f"their {quote(source.labels[published[0]])}, so their accounts look ahead. Join the accounts by that "
        "day, or give them as a table of their own."
    )
    source.notes.append(Note("joined_early", said))
    return "period" if early.sum() > 0.05 * kept.sum() else None


def _say_published(
    source: Source,
    dates: pd.DatetimeIndex,
    periods: pd.DatetimeIndex,
    columns: tuple[int, int | None],
    kept: Mask,
) -> None:
    dated_by, period = (quote(source.labels[at or 0]) for at in columns)
    wait = pd.Series((dates - periods)[kept] / _DAY).median()
    said = f"each row counts from its {dated_by}, a median {wait:.0f} days after its {period}."
    source.notes.append(Note("dated_by_publication", said, level="routine"))
    for column in source.among(accounts.RESTATED_DATES):
        restated = source.dates_if_any(column)
        if restated is not None and (count := int((kept & (restated > dates)).sum())):
            doubt = (
                f"{counted(count, 'row')} have a later {quote(source.labels[column])}, so their figures may "
                "not be those first published. To wait for it, use "
            )
            source.notes.append(
                Note("restated_rows", doubt, spell("date_column", source.labels[column]), ".")
            )


def _say_period_only(source: Source, column: int) -> None:
    said = (
        f"rows are dated by {quote(source.labels[column])}, the end of their period, and were published "
        "later. They look ahead unless they are used with a delay."
    )
    source.notes.append(Note("period_only", said, level="routine"))


def _has_format(text: str, options: Options) -> bool:
    try:
        parse_dates([text], "", lambda _: 0, options, [])
    except InputError:
        return False
    return True


def _is_after_close(text: str) -> bool:
    time = re.search(r"[T ](\d\d?):\d\d[\d:.]*( ?[pP])?", text)
    return bool(time and int(time[1]) % 12 + 12 * (bool(time[2]) or int(time[1]) >= 12) >= _CLOSE)
