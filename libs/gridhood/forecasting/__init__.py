"""Forecasts made from the past alone."""
