"""What a controller knows and asks for, and the guard that holds the limits."""
