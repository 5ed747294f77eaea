"""The guard's part for the voltage band and the ratings of cables and transformers."""
