"""Reads users' data files. `reader.py` is the way in, and `sources.py` has the scenario keys that name a file.

A file passes through the packages in this order:

    parsers/                       bytes to a table of text columns (tables/)
    times/                         each row's time and interval
    series/, sessions/, weather/   the values, in Gridhood's units
    alignment/                     onto the run's period, with gaps filled
"""
