"""Frames -> one market on one calendar; signal builders; markets to try things on."""
