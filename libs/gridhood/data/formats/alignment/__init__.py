"""Aligns recorded data with a run's period: shifts it in time, fills its gaps and picks donor days for copies."""
