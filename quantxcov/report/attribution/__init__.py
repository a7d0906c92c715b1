"""An attribution as figures, as tables and in storage."""
