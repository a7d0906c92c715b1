"""Where a portfolio's risk and profit came from, worked out from its holdings."""
