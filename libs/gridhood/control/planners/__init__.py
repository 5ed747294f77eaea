"""The controllers that optimise. Each is model-predictive control, unless it knows the future."""
