"""Which day a request is for. A request does not say: each day's slots count from 1 again."""

from gridhood_bridge.bench.payloads import SLOTS_PER_DAY, CarRequest
from gridhood_bridge.bench.records import Accepted


def on_day(request: CarRequest, day: int) -> CarRequest:
    return request._replace(start_slot=request.start_slot + SLOTS_PER_DAY * (day - 1))


def day_of(request: CarRequest, earlier: list[Accepted]) -> int | None:
    """None for a repeat. `earlier` are the requests of the same aggregator."""
    day = earlier[-1].day if earlier else 1
    today = [one for one in earlier if one.day == day]
    if not (first := next((one for one in reversed(today) if one.car == request.car), None)):
        return day
    start_slot = on_day(request, day).start_slot
    is_back = start_slot < max(one.asked_slot for one in today)
    # A request that is carried into a later slot keeps its end, or in the thesis its length.
    is_same_stay = start_slot + request.slots == first.end_slot or (not is_back and start_slot < first.end_slot)
    return None if is_same_stay and request.energy_kwh == first.energy_kwh else day + is_back
