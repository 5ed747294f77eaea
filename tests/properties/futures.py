"""The same site with another future."""

import copy
import random
from datetime import datetime, timedelta

from tests.properties.run import Clock
from tests.properties.sites import parts


def another_future(site, seed):
    """Gives a step, and a copy of the site that differs only in what nobody could know before that step."""
    draw, site, clock = random.Random(seed), copy.deepcopy(site), Clock(site)
    now = draw.randrange(1, clock.steps)
    # A day's prices are published at 13:00 Central European summer time, and it begins at 22:00 UTC the day before.
    hour = clock.start.hour + (now - 1) * clock.hours
    published_to_hour = (hour - 11) // 24 * 24 + 46
    for step in range(now, clock.steps):
        if clock.start.hour + step * clock.hours >= published_to_hour:
            site["prices"]["per_kwh"][step] = draw.uniform(-0.1, 0.5)
    for _, part in parts(site["grid"]):
        if "power_kw" in part:
            part["power_kw"][now:] = [draw.uniform(0, 8) for _ in part["power_kw"][now:]]
        if "sessions" in part:
            part["sessions"] = _other_sessions(part["sessions"], clock, now, draw)
    return now, site


def _other_sessions(sessions, clock, now, draw):
    kept = []
    for session in sessions:
        leaves = session.get("actual_departure", session["departure"])
        if min(clock.step(session.get(key, session["arrival"])) for key in ("arrival", "booked_at")) >= now:
            if draw.random() < 0.5:
                continue
            session["priority"] = 2
            session |= {"energy_kwh": draw.uniform(0, 20)} if "energy_kwh" in session else {"arrival_soc": 0.05}
        elif clock.step(leaves) - 1 > max(now, clock.step(session["arrival"])):
            session["actual_departure"] = (datetime.fromisoformat(leaves) - timedelta(hours=clock.hours)).isoformat()
        kept.append(session)
    return kept
