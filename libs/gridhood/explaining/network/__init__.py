"""Explains what voltage, cables and the transformer did to a run, and what would mend it."""
