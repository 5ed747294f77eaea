"""The bridge service: the outside world of meters, chargers and other programs."""
