"""Runs at the start of every Python process of `make test`, which starts hundreds that each import all libraries."""

import atexit
import gc

gc.set_threshold(50_000)
atexit.register(gc.freeze)  # spares the search for garbage at the end
