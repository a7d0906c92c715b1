"""Planning ahead: how long each signal lasts, how long a position will be held, and what a trade is worth."""
