"""Forecasts from a number for each asset on each date, through the portfolios that those numbers weight."""
