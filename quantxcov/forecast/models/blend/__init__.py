"""Forecasts that go beyond the paper: several memories, each of a pooled regression and cleaned modes."""
