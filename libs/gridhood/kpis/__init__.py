"""Figures and checks computed from what happened."""
