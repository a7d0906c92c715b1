"""Forecasts that take any of the `Steps`: several memories, each of common parts and cleaned modes."""
