"""One ticker's whole history, and its file in the cache."""

import json
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from quantxcov._output import write_file

_VERSION = 1
# Yahoo's quotes are delayed, so a day's last price is not final at the bell.
SETTLING = pd.Timedelta(minutes=30)


@dataclass(frozen=True)
class History:
    """Columns "price" and "volume" on the exchange's dates, all from one reply and so on one adjustment.

    `next_close` is the first close that the reply could not hold, in the exchange's time.
    """

    bars: pd.DataFrame
    currency: str
    next_close: pd.Timestamp

    def covers(self, end: pd.Timestamp | None) -> bool:
        """Whether a new reply could add no row up to `end`, which None leaves open."""
        return now() < self.next_close + SETTLING or (end is not None and end.date() < self.next_close.date())


def now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def load(folder: Path, symbol: str) -> History | None:
    """The cached history, or None if it is absent, damaged or of another version."""
    try:
        stored = json.loads(_path(folder, symbol).read_bytes())
        if stored["version"] != _VERSION or stored["symbol"] != symbol:
            return None
        dates = pd.to_datetime(stored["dates"], format="%Y-%m-%d")
        bars = pd.DataFrame({name: stored[name] for name in ("price", "volume")}, index=dates, dtype=float)
        history = History(bars, str(stored["currency"]), pd.Timestamp(stored["next_close"]))
    except (OSError, ValueError, KeyError, TypeError):
        return None
    sound = len(dates) and dates.is_unique and dates.is_monotonic_increasing and history.next_close.tzinfo
    return history if sound else None


def save(folder: Path, symbol: str, history: History) -> None:
    """Replace the ticker's file whole: a split or dividend changes every earlier adjusted price."""
    stored = {
        "version": _VERSION,
        "symbol": symbol,
        "currency": history.currency,
        "next_close": history.next_close.isoformat(),
        "dates": pd.DatetimeIndex(history.bars.index).strftime("%Y-%m-%d").tolist(),
        "price": history.bars["price"].tolist(),
        "volume": history.bars["volume"].tolist(),
    }
    write_file(_path(folder, symbol), json.dumps(stored))


def _path(folder: Path, symbol: str) -> Path:
    # Quoting leaves no separator, and the prefix keeps tickers such as CON legal on Windows.
    return folder / f"ticker-{quote(symbol, safe='')}.json"
