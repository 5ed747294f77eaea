"""Live sites: their state, their protocols and their routes."""
