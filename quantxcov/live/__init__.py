"""The journal of a live account: from each evening's prices to orders, fills and a record.

    store, tables                     entries in an SQLite file; dated tables as the changes that entries hold
    records, state, listings          the entries that stand, and the account that they leave
    closes, history, withheld         tonight's inputs, joined to earlier ones; prices that are not believed
    actions, trades, ledger           splits and dividends; fills by close; positions, cash and value
    night, nightly, paper, evening    one evening's run, its entry, and its result
    watch, alerts, settings, alarms   what is new tonight
    opening, fills, reconciliation    what comes from the broker, and `amendments` what the user enters
    shortfall, status                 the live record against the forecasts and the backtest

`journal` has the public class.
"""
