"""Going on from the middle of a run with an edited site."""
