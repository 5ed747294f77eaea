"""Questions that take many runs to answer: sweeps, hosting capacity and sizing."""
