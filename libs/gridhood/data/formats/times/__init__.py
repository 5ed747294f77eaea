"""Finds the time of each row of a table, in UTC, and the interval that its value holds for."""
