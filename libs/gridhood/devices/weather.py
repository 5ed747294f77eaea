"""Which of a run's weather a device gets."""

import numpy as np

from gridhood.data.pinned import PinnedWeather


def nearest_place(weather: PinnedWeather, latitude: float, longitude: float) -> int:
    """Its number among `weather.places`."""
    return int(np.hypot(*(np.array(weather.coordinates) - [latitude, longitude]).T).argmin())
