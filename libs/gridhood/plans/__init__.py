"""Plans that are handed out and not simulated: one for a moment, and one for each day of a schedule."""
