"""Forecasts, a rule and a market -> a backtest, or what to hold today."""
