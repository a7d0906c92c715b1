"""The adaptive risk model: statistical factors, whose variances learn at every close from their errors."""
