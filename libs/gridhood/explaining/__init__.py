"""Explains why a run went as it did, by running parts of it again."""
