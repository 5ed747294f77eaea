"""Chargers and their charging sessions."""
