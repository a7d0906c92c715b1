"""Adjusted closes and volumes from Yahoo Finance, through yfinance, with a cache on disk."""

from quantxcov.files.yahoo.quotes import DEFAULT_CACHE, Quotes, download

__all__ = ["DEFAULT_CACHE", "Quotes", "download"]
