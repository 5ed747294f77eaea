import pandas as pd

from gridhood.core.timeline import Timeline


def between(start, end, step_s=900, zone="Europe/Berlin", history_steps=0):
    start_s, end_s = (int(pd.Timestamp(time, tz=zone).timestamp()) for time in (start, end))
    return Timeline(start_s, step_s, (end_s - start_s) // step_s, zone, history_steps)
