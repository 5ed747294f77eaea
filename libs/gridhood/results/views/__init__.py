"""A run as people look at it: its present state, its log, and its series at the size of a screen."""
