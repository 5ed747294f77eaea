"""A scenario turned into arrays."""
