"""The prices service."""
