"""Decomposition of a street of plain homes, in which each plans its battery, its car and its peak together."""
