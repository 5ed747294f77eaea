"""The optimiser service: plans for runs, and single plans on request."""
