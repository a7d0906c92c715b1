"""A year of evenings with mishaps: a `Journal` against a simulated broker that keeps its own ledger."""
