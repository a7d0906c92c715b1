"""The options that say where the data is, and how to read it."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from quantxcov._checks import check_date
from quantxcov._words import name_some
from quantxcov.cli.groups import group, option
from quantxcov.cli.printing import collected_notes, note, progress_bar
from quantxcov.data.demo_markets import SimulatedMarket, simulated_market
from quantxcov.data.returns import resample_returns, to_returns
from quantxcov.errors import InputError
from quantxcov.files import read_table, read_universe
from quantxcov.files.yahoo import DEFAULT_CACHE, Quotes, download


@dataclass(frozen=True)
class Reading:
    table: str | None = option("Which table or sheet: its number, or words of its title.", "NAME")
    columns: str | None = option("Keep these columns only.", "A,B")
    field: str | None = option("Which column of a price export or a long table.", "NAME")
    layout: str | None = option("wide (a column for each asset) or long (date, ticker, value).", "KIND")
    date_format: str | None = option("A strptime format, for dates that are not recognised.", "FORMAT")
    dayfirst: bool | None = option("Whether 01/02/2024 is in February or January.", off="monthfirst")
    decimal: str | None = option("The decimal mark.", "MARK")
    encoding: str | None = option("The encoding of text.", "NAME")
    percent: bool = option("The numbers are in percent.", default=False)
    transform: bool = option("Apply FRED-MD's transform codes.", default=False)

    def read(self, path: Path) -> pd.DataFrame:
        options = asdict(self)
        del options["columns"]
        table = read_table(path, **options | {"table": count_or_text(self.table)})
        if self.columns is None:
            return table
        wanted = pd.Index([name.strip() for name in self.columns.split(",")]).unique()
        if len(absent := wanted[~wanted.isin(table.columns)]):
            raise InputError(
                f"{path} has no column {name_some(absent)}. It has {name_some(table.columns, 12)}."
            )
        return table[wanted]


@dataclass(frozen=True)
class Yahoo:
    start: str | None = option("Leave out earlier returns, such as 2010 or 2010-06-01.", "DATE")
    end: str | None = option("Leave out later returns.", "DATE")
    cache: Path | None = option(f"Where downloads are kept, if not in {DEFAULT_CACHE}.", "DIR")
    offline: bool = option("Use the downloads kept there alone.", default=False)
    refresh: bool = option("Download again, even what is up to date.", default=False)

    def download(self, tickers: str) -> Quotes:
        options = asdict(replace(self, cache=self.cache or Path(DEFAULT_CACHE)))
        with progress_bar("Downloading") as progress:
            return download(tickers, **options, progress=progress)

    def within_dates(self, table: pd.DataFrame) -> pd.DataFrame:
        for flag, date in (("--start", self.start), ("--end", self.end)):
            if date is not None:
                check_date(flag, date)
        kept = table.loc[self.start : self.end]
        if kept.empty:
            raise InputError("No returns lie between --start and --end.")
        return kept


@dataclass(frozen=True)
class Data:
    """What the options gave. `record` and `notes` say where it came from and what was done to it."""

    returns: pd.DataFrame
    factors: pd.DataFrame | None = None
    volumes: pd.DataFrame | None = None
    truth: SimulatedMarket | None = None
    record: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    # Further tables, by the keyword that the library takes them under.
    keywords: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class DataOptions:
    returns: Path | None = option("Simple, decimal returns: a file, or a folder of them.", "FILE")
    prices: Path | None = option("Adjusted prices, instead.", "FILE")
    tickers: str | None = option("Download adjusted prices from Yahoo, instead.", "A,B")
    simulated: bool = option("Use a seeded market whose truth is known, instead.", default=False)
    factors: Path | None = option(
        "The factors; by default, the assets' own returns. To say how to read this file, put factors- "
        "before any option from --table to --transform: --factors-table, --factors-transform.",
        "FILE",
    )
    resample: str | None = option(
        "Compound the returns first: W, M, or weekdays to fold in weekends.", "RULE"
    )
    yahoo: Yahoo = group(Yahoo)
    reading: Reading = group(Reading)
    factor_reading: Reading = group(Reading, "factors_", hidden=True)

    def load(self) -> Data:
        if [self.returns, self.prices, self.tickers, self.simulated or None].count(None) != 3:
            raise InputError("Give exactly one of --returns FILE, --prices FILE, --tickers and --simulated.")
        if self.factors is None and (self.reading.transform or self.factor_reading != Reading()):
            raise InputError("--transform and the --factors-... options need a file: give --factors too.")
        if (self.tickers or self.simulated) and replace(self.reading, transform=False) != Reading():
            raise InputError("The options from --table to --percent are for --returns or --prices only.")
        with collected_notes() as notes:
            data = self._returns()
            returns = self.yahoo.within_dates(data.returns)
            if self.resample:
                returns = resample_returns(returns, count_or_text(self.resample))
        factors, factor_notes = self._factors() if self.factors else (data.factors, [])
        for text in (*notes, *factor_notes):
            note(text)
        files = {"returns": self.returns, "prices": self.prices, "factors": self.factors}
        record = {
            "files": {name: file_record(path) for name, path in files.items() if path},
            "options": {name: value for name, value in asdict(self).items() if name not in files},
        }
        del record["options"]["yahoo"]["cache"]
        truth = None if self.factors or self.resample else data.truth
        return Data(returns, factors, data.volumes, truth, record, (*notes, *factor_notes))

    def _returns(self) -> Data:
        if self.simulated:
            market = simulated_market()
            return Data(market.returns, market.factors, truth=market)
        if self.tickers is not None:
            quotes = self.yahoo.download(self.tickers)
            return Data(to_returns(quotes.prices), volumes=quotes.prices * quotes.volumes)
        path = self.returns or self.prices
        assert path is not None
        table = replace(self.reading, transform=False).read(path)
        return Data(table if self.returns else to_returns(table))

    def _factors(self) -> tuple[pd.DataFrame, list[str]]:
        assert self.factors is not None
        reading = replace(
            self.factor_reading, transform=self.reading.transform or self.factor_reading.transform
        )
        with flags_of("factors") as notes:
            factors = reading.read(self.factors)
        return factors, notes


@dataclass(frozen=True)
class _UniverseReading:
    date_format: str | None = option("A strptime format, for dates that are not recognised.", "FORMAT")
    dayfirst: bool | None = option("The order of its dates.", off="monthfirst")
    encoding: str | None = option("Its encoding.", "NAME")


@dataclass(frozen=True)
class TradingData(DataOptions):
    """The data of the commands that trade."""

    forecasts: Path | None = option(
        "Your own expected returns per row, dated when known, in place of factors. It is read with "
        "--forecasts-... options. Scores need --calibrate.",
        "FILE",
    )
    universe: Path | None = option(
        "The assets that may be held: spells (ticker, start, end), or a mask of dates x assets. It is read "
        "with --universe-dayfirst, --universe-date-format and --universe-encoding.",
        "FILE",
    )
    forecast_reading: Reading = group(Reading, "forecasts_", hidden=True)
    universe_reading: _UniverseReading = group(_UniverseReading, "universe_", hidden=True)

    def load(self) -> Data:
        if self.forecasts and self.factors:
            raise InputError("Give --factors or --forecasts, not both.")
        data = DataOptions(**{one.name: getattr(self, one.name) for one in fields(DataOptions)}).load()
        files: dict[str, tuple[Any, ...]] = {
            "forecasts": (self.forecasts, self.forecast_reading, self.forecast_reading.read),
            "universe": (
                self.universe,
                self.universe_reading,
                partial(read_universe, **asdict(self.universe_reading)),
            ),
        }
        for name, (path, reading, read) in files.items():
            if path is None:
                if reading != type(reading)():
                    raise InputError(f"The --{name}-... options need a file: give --{name} too.")
                continue
            with flags_of(name) as notes:
                data.keywords[name] = read(path)
            for text in notes:
                note(text)
            data.record["files"][name], data.record["options"][f"{name}_reading"] = (
                file_record(path),
                asdict(reading),
            )
            data = replace(data, notes=(*data.notes, *notes), truth=None)
        if self.forecasts and self.resample:
            text = "--resample leaves the forecasts as they are: each must be for a whole resampled row."
            note(text)
            data = replace(data, notes=(*data.notes, text))
        return replace(data, factors=None) if self.forecasts else data


@contextmanager
def flags_of(prefix: str) -> Iterator[list[str]]:
    """Collect the reader's notes, and make them and its errors name the flags that belong to this file."""
    try:
        with collected_notes() as notes:
            yield notes
    except InputError as error:
        raise InputError(str(error).replace("(--", f"(--{prefix}-")) from error
    notes[:] = [text.replace("(--", f"(--{prefix}-") for text in notes]


def count_or_text(text: Any) -> Any:
    return int(text) if isinstance(text, str) and text.strip().isdecimal() else text


def file_record(path: Path) -> dict[str, str]:
    """The name and SHA-256 of a file, or of a folder's files one after another."""
    path, digest = path.expanduser(), hashlib.sha256()
    for file in sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]:
        with file.open("rb") as stream:
            hashlib.file_digest(stream, lambda: digest)
    return {"name": path.name, "sha256": digest.hexdigest()}
