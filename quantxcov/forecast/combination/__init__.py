"""Several forecasts in one book: the built-in one, a model's and given tables, each sized by its record."""
