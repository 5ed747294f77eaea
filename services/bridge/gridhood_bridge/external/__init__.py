"""Other programs as the controllers of a run."""
