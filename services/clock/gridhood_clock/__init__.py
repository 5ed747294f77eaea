"""The clock service: runs, their simulated time and their checkpoints."""
