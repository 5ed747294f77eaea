"""Tools for working on Gridhood: real servers and a stack of services on loopback. Not part of the wheel."""
