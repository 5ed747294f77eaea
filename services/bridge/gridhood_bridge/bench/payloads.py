"""What the frames carry: four bytes for each request, and the coordinator's receipt."""

from collections.abc import Mapping
from typing import NamedTuple

REQUESTS_PER_FRAME = 24  # which leaves room to ask for a receipt
SLOT_S = 900
SLOTS_PER_DAY = 96
_RECEIPT = b"\x00"  # no car has this number


class CarRequest(NamedTuple):
    """A car's request for energy within some slots of the day."""

    car: int  # counted from 1 within its fleet
    start_slot: int  # the quarter hour in which it may begin; the first after midnight is 1
    slots: int
    energy_kwh: int


def wants_receipt(payload: bytes) -> bool:
    """Only those who ask get one: the original aggregator sends nothing while an unread frame lies in its port."""
    return len(payload) % 4 == 1 and payload.endswith(_RECEIPT)


def read_requests(payload: bytes) -> list[CarRequest]:
    size = len(payload) - wants_receipt(payload)
    if not size or size % 4:
        raise ValueError(f"a payload of {len(payload)} bytes is not a list of four-byte requests")
    return [CarRequest(*payload[at : at + 4]) for at in range(0, size, 4)]


def write_requests(requests: list[CarRequest]) -> bytes:
    """They ask for a receipt."""
    return b"".join(map(bytes, requests)) + _RECEIPT


def write_receipt(is_scheduled: Mapping[int, bool]) -> bytes:
    return _RECEIPT + b"".join(bytes([car, not is_taken]) for car, is_taken in is_scheduled.items())


def read_receipt(payload: bytes) -> dict[int, bool]:
    """Whether each car named is scheduled. Anything but a receipt names none."""
    if not payload.startswith(_RECEIPT) or len(payload) % 2 == 0:
        return {}
    return {car: status == 0 for car, status in zip(payload[1::2], payload[2::2], strict=True)}
