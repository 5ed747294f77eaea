"""An aggregator: sends its fleet's requests as the cars arrive, on a scaled clock."""

import time
from collections.abc import Iterator
from typing import Literal

from gridhood_bridge.bench.payloads import REQUESTS_PER_FRAME, CarRequest, read_receipt, write_requests
from gridhood_bridge.bench.radio import PAUSE_S, Radio

# As on the original bench, which tries for 10 s of a slot of 30 s.
TRYING_SHARE = 1 / 3

Outcome = Literal["scheduled", "refused", "never confirmed"]


def send_fleet(
    radio: Radio, coordinator: str, fleet: list[CarRequest], slot_s: float, first_slot: int
) -> Iterator[tuple[int, CarRequest, Outcome]]:
    """Each request's slot and outcome. One that gets no receipt is carried into the next slot, until its car leaves."""
    began_s, waiting, slot = time.monotonic(), {request.car: request for request in fleet}, first_slot
    while waiting:
        time.sleep(max(began_s + (slot - first_slot) * slot_s - time.monotonic(), 0))
        for request in [one for one in waiting.values() if one.start_slot + one.slots <= slot or slot > 255]:
            yield slot, waiting.pop(request.car), "never confirmed"
        deadline_s = time.monotonic() + TRYING_SHARE * slot_s
        while due := [_from(slot, one) for one in waiting.values() if one.start_slot <= slot]:
            radio.send(coordinator, write_requests(due[:REQUESTS_PER_FRAME]))
            for car, is_scheduled in _receipt(radio).items():
                if car in waiting:
                    yield slot, waiting.pop(car), "scheduled" if is_scheduled else "refused"
            if time.monotonic() >= deadline_s:
                break
        slot += 1


def _from(slot: int, request: CarRequest) -> CarRequest:
    return request._replace(start_slot=slot, slots=request.start_slot + request.slots - slot)


def _receipt(radio: Radio) -> dict[int, bool]:
    deadline_s, receipt = time.monotonic() + PAUSE_S, dict[int, bool]()
    while not receipt and time.monotonic() < deadline_s:
        for packet in radio.receive():
            receipt |= read_receipt(packet.payload)
    return receipt
