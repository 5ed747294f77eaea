"""Ways in which real chargers depart from OCPP 1.6, as reported to evcc, Home Assistant's integration and SteVe."""

import random
from collections.abc import Sequence

HABITS = (
    "refuses-tx-profile",
    "transaction-zero",
    "repeats-start-counter",
    "no-samples-when-suspended",
    "samples-on-trigger",
    "refuses-interval",
    "slow-clock",
    "stops-at-zero",
    "waits-for-remote-start",
    "long-names",
    "odd-samples",
    "security-events",
    "mixed-counters",
    "relative-only",
    "ignores-absolute",
    "ignores-periods",
    "first-period-only",
    "no-read-back",
    "hex-password",
    "no-password",
    "no-subprotocol",
    "no-pong",
)
MIX = "mixed-habits"
_HABITS_IN_MIX = 2


def deal_habits(names: Sequence[str], chargers: int, seed: int) -> list[frozenset[str]]:
    """Every charger has the habits that are named. The mix gives each two more, and uses all before any again."""
    named, draw, deck = frozenset(names) & frozenset(HABITS), random.Random(seed), list[str]()
    while len(deck) < _HABITS_IN_MIX * chargers and MIX in names:
        deck += draw.sample(HABITS, len(HABITS))
    return [named.union(deck[_HABITS_IN_MIX * one : _HABITS_IN_MIX * (one + 1)]) for one in range(chargers)]
