"""Heating and cooling that may run ahead of its thermostat, or behind it."""
