"""Reads series of power, energy, prices and the like from tables, including a meter's registers and counters."""
