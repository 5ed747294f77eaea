"""Appliances, whose cycles can start later but not be interrupted."""
