"""Plans many homes that each have a battery and a meter, without a program of them all. `plans` gives the outline."""
