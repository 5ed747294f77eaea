"""The scenario file: its keys, its reading and its errors."""
