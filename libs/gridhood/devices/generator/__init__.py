"""PV and wind."""
