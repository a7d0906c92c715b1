"""Judge characteristics on the whole sample, one by one and beside one another, before any is traded."""
