"""Ask yfinance for one ticker, and say exactly why if that fails."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from time import sleep
from typing import Any

import pandas as pd

from quantxcov.errors import DownloadError
from quantxcov.files.yahoo import history
from quantxcov.files.yahoo.history import SETTLING, History

# Seconds before each new attempt after a rate limit.
_WAITS = (2, 8, 30)


class OutageError(DownloadError):
    """A failure that the next ticker would meet too."""


def fetch(symbol: str, session: object) -> History:
    """All of a ticker's finished days. The error's text says what went wrong, without naming the ticker."""
    from yfinance import exceptions

    waits = iter(_WAITS)
    while True:
        try:
            return _request(symbol, session)
        except exceptions.YFRateLimitError as error:
            if (wait := next(waits, None)) is None:
                raise OutageError(
                    f"Yahoo's rate limit still held after {len(_WAITS) + 1} attempts over {sum(_WAITS)} "
                    "seconds. Try again in a few minutes."
                ) from error
            sleep(wait)
        except exceptions.YFTickerMissingError as error:
            raise _unknown(getattr(error, "yahoo_reason", None)) from error
        # A reply that is not JSON raises an error that is also an OSError, so this comes first.
        except (exceptions.YFException, ValueError, LookupError, TypeError, AttributeError) as error:
            raise DownloadError(
                f"Yahoo's reply could not be read ({type(error).__name__}: {error}). The service may be down "
                "or have changed: try later, or upgrade yfinance."
            ) from error
        except OSError as error:
            # Some versions of yfinance look further for an unknown ticker, and pass on Yahoo's refusal.
            if getattr(getattr(error, "response", None), "status_code", None) == HTTPStatus.NOT_FOUND:
                raise _unknown(None) from error
            # The error's own text is left out, because its address carries the session's token.
            raise OutageError(
                f"Yahoo could not be reached ({type(error).__name__}). Check the connection and any proxy."
            ) from error


def _unknown(reason: str | None) -> DownloadError:
    return DownloadError(
        f"Yahoo {f'says {reason!r}' if reason else 'has no prices under this name'}. It is unknown "
        "or delisted: check the spelling and the exchange's suffix, as in BRK-B or BP.L."
    )


def _request(symbol: str, session: object) -> History:
    import yfinance

    with _raising_quietly():
        # Ticker.history tells failures apart, where yfinance.download gives NaN for all of them.
        ticker = yfinance.Ticker(symbol, session=session)
        table = ticker.history(period="max", auto_adjust=False, actions=False)
        details = ticker.get_history_metadata()
    bars = table[["Adj Close", "Volume"]].set_axis(["price", "volume"], axis=1).astype(float)
    bars = bars.set_axis(pd.DatetimeIndex(bars.index).tz_localize(None).normalize()).dropna(subset="price")
    next_close = _next_close(details)
    # While the market is open, the last row holds the latest trade and not a close.
    bars = bars.loc[bars.index < pd.Timestamp(next_close.date())]
    if bars.empty:
        raise DownloadError("Yahoo knows it, but has no closing price for it. Leave it out.")
    return History(bars, str(details.get("currency") or ""), next_close, history.now())


def _next_close(details: Any) -> pd.Timestamp:
    """The exchange's first close that has not settled, taking every day for a trading day."""
    zone, now = details["exchangeTimezoneName"], history.now()
    end = details.get("currentTradingPeriod", {}).get("regular", {}).get("end")
    # Less a second, so that a session that ends at midnight keeps its own date.
    close: pd.Timestamp = (end or now.tz_convert(zone).normalize()) - pd.Timedelta(seconds=1)
    return close + pd.Timedelta(days=max(0, (now - close - SETTLING).days + 1))


@contextmanager
def _raising_quietly() -> Iterator[None]:
    """Have yfinance raise its errors, print nothing and forget a bad reply; then restore its settings."""
    import yfinance
    from yfinance.data import YfData

    logger, silence = logging.getLogger("yfinance"), logging.NullHandler()
    hidden = yfinance.config.debug.hide_exceptions
    yfinance.config.debug.hide_exceptions = False
    logger.addHandler(silence)
    try:
        yield
    except Exception:
        # It keeps some replies in memory, failed ones too, and would answer the next attempt from them.
        YfData.cache_get.cache_clear()
        raise
    finally:
        logger.removeHandler(silence)
        yfinance.config.debug.hide_exceptions = hidden
