"""Chargers and the cars that stay at them."""
