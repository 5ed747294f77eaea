"""Figures from what happened, and checks on them."""
