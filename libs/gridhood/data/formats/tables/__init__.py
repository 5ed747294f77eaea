"""The table that every file becomes: named columns of text, and how their cells are read as numbers."""
