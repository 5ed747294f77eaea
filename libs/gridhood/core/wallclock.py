"""The real time, for collectors and daily schedules. Simulations never read it."""

import time


def now_s() -> float:
    return time.time()
