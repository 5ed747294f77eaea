"""The kinds of device, a folder each. `kind.py` has the interface that they share, and `registry.py` lists them."""
