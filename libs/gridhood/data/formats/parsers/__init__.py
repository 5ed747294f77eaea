"""A parser for each file format, which turns a file's bytes into a table. `opening.py` picks the parser."""
