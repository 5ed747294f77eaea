"""Power from weather."""
