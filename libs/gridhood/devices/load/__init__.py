"""Loads: demand that is always served, and the parts of it that may be shifted or turned down."""
