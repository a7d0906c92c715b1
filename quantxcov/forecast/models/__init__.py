"""The kinds of forecast. Each only fits a window and predicts the rows after it."""
