"""A compiled simplex method for the programs of a day or two, which are mostly networks."""
