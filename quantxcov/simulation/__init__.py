"""Weights -> the book and its statistics. It knows no forecasts."""
