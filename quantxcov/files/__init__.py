"""Files as people save them -> labelled frames.

A file passes through these modules, in order:

    sources                              path -> unpacked bytes, within the size limit
    decoding, workbooks                  bytes -> UTF-8 text
    rows, headers, tables; parquet       text, or Parquet -> the `Table`s of `cells`
        side_by_side                     series with their own dates -> one long table
    layouts                              a table -> dates x columns, with the help of:
        candles, delistings              names for bare bars; a stock's last return
        columns, identifiers, fields     which columns hold assets, and which values
        keys, dates; values, numerals    cells -> assets, dates and numbers
        publishers, goyal_welch          units, codes and transforms
    folders                              several files' frames -> one

`vendors` is the table of what each vendor does, and `vocabulary` has the words that anyone may use.
`reader`, `characteristics`, `universes`, `groups` and `holdings` drive them. Holdings with no dates go to
`weight_lists`, or if they are a broker's to `statement_headers`, `statements` and `valuation`.
Each step appends to a list of `notes`, which become warnings at the end; `messages` words them.
`yahoo` stands apart.
"""

from quantxcov.files.characteristics import read_characteristics
from quantxcov.files.holdings import read_holdings
from quantxcov.files.reader import read_table
from quantxcov.files.universes import read_universe

__all__ = ["read_characteristics", "read_holdings", "read_table", "read_universe"]
