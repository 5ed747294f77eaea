"""The functions and the result of the Python API."""
