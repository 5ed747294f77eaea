"""Questions that take many runs to answer. Each has a package: `capacity`, `size`, `sweep` and `home`.

A study edits the scenario's document (`editing`), has its variants run (`jobs`), keeps an `Outcome` of each, and ends
in a `View`, which the report, the web page and the terminal show.
"""
