"""Prices, grid mix and weather from the web: the one part of the library that uses the network."""
