"""Who pays what: meters, drivers and members."""
