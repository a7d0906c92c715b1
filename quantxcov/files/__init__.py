"""Files as people save them -> labelled frames.

A file passes through these modules, in order:

    sources                              path -> unpacked bytes, within the size limit
    decoding, workbooks                  bytes -> UTF-8 text
    rows, headers, tables; parquet       text, or Parquet -> the `Table`s of `cells`
    layouts                              a table -> dates x columns, with the help of:
        columns, fields                  which columns hold tickers, and which values
        dates; numerals, values          cells -> dates and numbers
        publishers, goyal_welch          units, missing codes and transforms

`reader`, `characteristics`, `holdings` and `universes` drive them; `weight_lists` reads holdings that have no
dates. Each step appends to a list of `notes`, which become warnings at the end; `messages` words them.
`yahoo` stands apart.
"""

from quantxcov.files.characteristics import read_characteristics
from quantxcov.files.holdings import read_holdings
from quantxcov.files.reader import read_table
from quantxcov.files.universes import read_universe

__all__ = ["read_characteristics", "read_holdings", "read_table", "read_universe"]
