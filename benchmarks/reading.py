"""How the time to read a meter file grows with its rows: python -m benchmarks.reading"""

import time

import numpy as np
import pandas as pd

from gridhood.core.files import UploadedFiles
from gridhood.core.timeline import Timeline
from gridhood.data.formats.reader import Reader
from gridhood.data.formats.sources import SeriesFile

YEAR_ROWS = 525_600
START_S = 1_420_070_400  # 2015 in UTC


def cpu_seconds(rows: int) -> float:
    """Made-up one-minute readings, read onto quarter-hours."""
    times = np.datetime_as_string(np.datetime64(START_S, "s").astype("datetime64[m]") + np.arange(rows))
    watts = np.random.default_rng(0).integers(50, 4000, rows)
    content = pd.DataFrame({"time (UTC)": times, "power (W)": watts}).to_csv(index=False).encode()
    began = time.process_time()
    reader = Reader(UploadedFiles({"meter.csv": content}))
    read = reader.series(SeriesFile(file="meter.csv"), "power", Timeline(START_S, 900, rows // 15, "Europe/Berlin"))
    seconds = time.process_time() - began
    if not np.isclose(read.values.mean() * 1000, watts.mean()):
        raise SystemExit("The file was misread.")
    return seconds


if __name__ == "__main__":
    cpu_seconds(1500)  # imports and caches
    year, decade = cpu_seconds(YEAR_ROWS), cpu_seconds(10 * YEAR_ROWS)
    print(f"One year: {year:.2f} s. Ten years: {decade:.2f} s, {decade / year:.1f} times as long.")
