"""Copies of a meter or session file, which `count` makes unlike each other as real neighbours are."""
