"""The REST API of the PROFEV optimisation framework, on Gridhood's planners."""
