"""Charge points, their drivers, and the flexibility that these offer."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.results.accounts.facts import Span
from gridhood.results.accounts.terms import flexibility
from gridhood.results.kpis.catalogue.entry import Topic, mean, ratio, rest

TOPIC = Topic("Charging")
kpi, total = TOPIC.kpi, TOPIC.total

# A car that lacks less than this got what it asked for.
_MET_KWH = 0.001


@kpi(
    "Cars", "", "Drivers with a session. The sessions without a member count as one driver for each charger.", gc="5.1"
)
def cars(span: Span) -> float:
    return len(np.unique(span.facts.driver[span.sessions]))


@kpi("Charge points", "", "The number of chargers.", gc="5.2")
def charge_points(span: Span) -> float:
    return len(span.tally.chargers)


@kpi("Private charge points", "", "Chargers that have a member.", gc="5.2")
def private_charge_points(span: Span) -> float:
    return sum(span.terms.devices.members[device] is not None for device in span.tally.chargers.tolist())


@kpi("Shared charge points", "", "Chargers that have no member.", gc="5.2")
def shared_charge_points(span: Span) -> float:
    return sum(span.terms.devices.members[device] is None for device in span.tally.chargers.tolist())


@kpi("Sessions", "", "The number of charging sessions.", gc="5.3.4")
def sessions(span: Span) -> float:
    return len(span.sessions)


total("ev_energy_kwh", "Energy to cars", "kWh", "The chargers' net energy.")


@kpi("Occupancy", "share", "Hours plugged in / (charge_points x the range's hours).", gc="5.3.1")
def occupancy(span: Span) -> float | None:
    return ratio(span.sum("plugged_h"), len(span.tally.chargers) * span.hours)


@kpi("Time charging", "share", "Hours plugged in during steps with over 50 W / hours plugged in.", gc="5.3.2")
def charging_time_share(span: Span) -> float | None:
    return ratio(span.sum("charging_h"), span.sum("plugged_h"))


@kpi("Energy per hour plugged in", "kW", "ev_energy_kwh / hours plugged in.", gc="5.3.3")
def energy_per_plugged_hour_kw(span: Span) -> float | None:
    return ratio(span.sum("ev_energy_kwh"), span.sum("plugged_h"))


@kpi("Demand met", "share", "1 - ev_unmet_kwh / the energy that was wanted.", "higher", "5.5.1")
def demand_met_share(span: Span) -> float | None:
    return rest(float(span.unmet_kwh.sum()), float(span.wanted_kwh.sum()))


@kpi("Sessions fully served", "share", "Sessions that lacked less than 1 Wh / sessions.", "higher", "5.5.2")
def sessions_met_share(span: Span) -> float | None:
    return mean(span.unmet_kwh < _MET_KWH)


@kpi("Bookings not used", "share", "Booked sessions in which no energy flowed / booked sessions.", "lower", "5.5.3")
def unused_booking_share(span: Span) -> float | None:
    booked = span.sessions[~np.isnan(span.log.booked_arrival[span.sessions])]
    return mean(np.abs(span.facts.run_log.delivered_kwh[booked]) < _MET_KWH)


@kpi(
    "Plug-in delay",
    "h",
    "The mean time from the booked arrival to a later real one, of booked sessions.",
    "lower",
    "5.5.4",
)
def plug_in_delay_h(span: Span) -> float | None:
    delay = span.log.arrival[span.sessions] - span.log.booked_arrival[span.sessions]
    return mean(np.maximum(delay[~np.isnan(delay)], 0) * span.step_h)


def _overstay_h(span: Span) -> Floats:
    return np.maximum(span.log.actual_departure[span.sessions] - span.log.departure[span.sessions], 0) * span.step_h


@kpi("Late departures", "share", "Sessions that ended after the stated departure / sessions.", "lower", "5.5.5")
def late_departure_share(span: Span) -> float | None:
    return mean(_overstay_h(span) > 0)


@kpi("Plug-out delay", "h", "The mean time past the stated departure, over all sessions.", "lower", "5.5.6")
def plug_out_delay_h(span: Span) -> float | None:
    return mean(_overstay_h(span))


@kpi("Worst-served driver", "share", "The lowest share of the wanted energy that any driver got.", "higher")
def worst_driver_share(span: Span) -> float | None:
    return float(span.served_by_driver.min()) if len(span.served_by_driver) else None


@kpi(
    "Fairness",
    "",
    "Jain's index of the shares x that the n drivers got: (sum of x)^2 / (n x sum of x^2). 1 is equal service.",
    "higher",
)
def fairness(span: Span) -> float | None:
    shares = span.served_by_driver
    return ratio(float(shares.sum() ** 2), float(len(shares) * (shares**2).sum()))


@kpi(
    "Offered flexibility",
    "share",
    "The mean over the sessions of 1 - (wanted energy / full power) / stated length, each at least 0.",
    "higher",
    "5.13.1",
)
def offered_flexibility(span: Span) -> float | None:
    return mean(flexibility(span.wanted_kwh, span.log.max_kw[span.sessions], span.terms.stated_h[span.sessions]))


@kpi(
    "Actual flexibility",
    "share",
    "The mean over the sessions that charged of 1 - (delivered energy / full power) / time until charging ended.",
    gc="5.13.2",
)
def actual_flexibility(span: Span) -> float | None:
    log, own = span.log, span.sessions[span.tally.charging_h[span.sessions] > 0]
    steps = np.minimum(span.tally.charged_until[own], log.actual_departure[own]) - np.maximum(log.arrival[own], 0)
    return mean(flexibility(span.facts.run_log.delivered_kwh[own], log.max_kw[own], steps * span.step_h))


@kpi(
    "V2G flexibility",
    "share",
    "offered_flexibility at the discharging power, of sessions that allow V2G.",
    "higher",
    "5.13.3",
)
def v2g_flexibility(span: Span) -> float | None:
    log, own = span.log, span.sessions[span.log.max_discharge_kw[span.sessions] > 0]
    return mean(flexibility(log.wanted_kwh[own], log.max_discharge_kw[own], span.terms.stated_h[own]))


@kpi(
    "Battery share for V2G",
    "share",
    "What cars could give and take back in their spare time, at most from their target down to min_soc, "
    "/ the capacity of all cars whose capacity is known. Losses are left out.",
    "higher",
    "5.4",
)
def v2g_capacity_share(span: Span) -> float | None:
    log, own = span.log, span.sessions[~np.isnan(span.log.capacity_kwh[span.sessions])]
    in_kw, out_kw = np.maximum(log.max_kw[own], 1e-9), log.max_discharge_kw[own]
    spare_h = np.maximum(span.terms.stated_h[own] - log.wanted_kwh[own] / in_kw, 0)
    lent_kwh = np.minimum(spare_h * in_kw * out_kw / (in_kw + out_kw), log.spare_kwh[own])
    return ratio(float(lent_kwh.sum()), float(log.capacity_kwh[own].sum()))
