"""The voltage band, the ratings of cables and transformers, and their losses, as rows of a linear program."""
