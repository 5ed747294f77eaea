"""Reads charging sessions from operators' exports, and resamples them for other chargers."""
