"""Decomposition by prices, for many homes that each have a battery and a meter. `planner` gives the outline."""
