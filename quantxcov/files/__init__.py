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
`reader`, `characteristics` and `universes` drive them. Lists with no dates start from the same grids of
`rows`: `groups`, an index's spells, and the holdings and quotes of `positions`. `grids` has what they share.
`fills` reads the trades of a broker's export, or of a frame, from those grids too.
Each step appends to a list of `notes`, which become warnings at the end; `messages` words them.
`yahoo` stands apart.
"""

from quantxcov.files.characteristics import read_characteristics
from quantxcov.files.reader import read_table
from quantxcov.files.universes import read_universe

__all__ = ["read_characteristics", "read_table", "read_universe"]
