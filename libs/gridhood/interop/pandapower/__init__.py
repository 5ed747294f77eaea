"""Reads and writes the JSON files of pandapower, without pandapower."""
