"""Trades that were done, from a broker's export or a frame. It knows no broker.

    tables      a file or a frame -> a header and rows of text
    headings    which column holds what, by the `words`
    trades      which rows are trades
    sides       whether each buys or sells
    days        their dates and times
    amounts     their shares, prices and fees, checked against the amounts

`reader` drives them.
"""

from quantxcov.files.fills.reader import read_fills

__all__ = ["read_fills"]
