"""Simulate and control the energy of a neighbourhood."""
