"""Forecasts of load, generation, prices and car arrivals, each made only from what was known at its time."""
