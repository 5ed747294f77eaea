"""Reads weather from tables: measured series and typical meteorological years."""
