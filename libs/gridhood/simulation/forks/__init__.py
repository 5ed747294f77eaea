"""Going on from a step of a run with an edited site."""
