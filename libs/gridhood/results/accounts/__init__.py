"""Adds up the recorded series of a run, for KPIs and bills alike."""
