"""Judge characteristics: one by one, beside one another, and by what they add to a traded book."""
