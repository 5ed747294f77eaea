"""The charts in every file that Gridhood writes.

`description` says what a chart shows, in the data's own units, and `styles` how each series looks. Neither knows how
it is drawn. `svg` draws a description, with the help of `axes` and `outlines`.

No plotting library is used, because a report must stay one small file with no script, in which users' names are plain
text, and in which a year of minutes keeps its peaks.
"""
