"""The same site with another future."""

import copy
import random
from datetime import datetime, timedelta

from tests.simulation.properties.parts import parts
from tests.simulation.properties.run import Clock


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
    if "carbon" in site:
        site["carbon"]["g_per_kwh"][now:] = [draw.uniform(0, 900) for _ in range(now, clock.steps)]
    for outage in site["grid"].get("outages", []):
        if clock.step(outage.get("announced_at", outage["end"])) >= now and clock.step(outage["end"]) >= now:
            outage["end"] = _moved(outage["end"], 3 * clock.hours)
            if clock.step(outage["start"]) >= now:
                outage["start"] = _moved(outage["start"], 2 * clock.hours)
    for _, part in parts(site["grid"]):
        if "power_kw" in part:
            part["power_kw"][now:] = [draw.uniform(0, 8) for _ in part["power_kw"][now:]]
        if "sessions" in part:
            part["sessions"] = _other_sessions(part["sessions"], clock, now, draw)
    return now, site


def _moved(time, hours):
    return (datetime.fromisoformat(time) + timedelta(hours=hours)).isoformat()


def _other_sessions(sessions, clock, now, draw):
    kept = []
    for session in sessions:
        leaves = session.get("actual_departure", session["departure"])
        if min(clock.step(session.get(key, session["arrival"])) for key in ("arrival", "booked_at")) >= now:
            if draw.random() < 0.5:
                continue
            session["priority"] = 2
            session |= {"energy_kwh": draw.uniform(0, 20)} if "energy_kwh" in session else {"arrival_soc": 0.05}
        elif clock.step(session["arrival"]) >= now and "cancelled_at" not in session and draw.random() < 0.6:
            session.pop("actual_arrival", None)
            session["no_show"] = not session.get("no_show")
        elif clock.step(leaves) - 2 > max(now - 1, clock.step(session["arrival"])):
            session["actual_departure"] = _moved(leaves, -clock.hours)
        kept.append(session)
    return kept
