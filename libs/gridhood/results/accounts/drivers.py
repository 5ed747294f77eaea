"""What drivers pay under the price models, and what the site pays the charge point operator."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.keys import seconds
from gridhood.results.accounts.terms import SiteTerms, flexibility
from gridhood.scenario.billing import BillingPeriod, matching
from gridhood.scenario.billing_keys import ChargingSpec
from gridhood.tariffs.calendar import Calendar
from gridhood.tariffs.spec import FixedSpec


@dataclass(frozen=True)
class Fee:
    """One price, for the sessions that it concerns."""

    name: str
    unit: str
    session: Ints
    quantity: Floats
    amount: Floats
    spread: Floats | None = None  # the share of it that falls in each step, if it is not due when the session ends


class PriceModels:
    """The price models for drivers, of every billing period. A session keeps the model under which it began."""

    def __init__(self, terms: SiteTerms) -> None:
        self._terms, self._calendar = terms, Calendar(terms.timeline)
        self._billing_periods = [period for period in terms.billing_periods for _ in period.spec.charging]
        self.specs = [spec for period in terms.billing_periods for spec in period.spec.charging]
        self.of_session = np.full(len(terms.sessions.device), -1)  # each session's model, or -1
        self._chargers: list[list[int]] = []
        self._subscribers: list[Ints] = []  # each driver's first session that the model would match, whenever it is
        for period in terms.billing_periods:
            self._match_sessions(period)
        steps = terms.timeline.steps
        tariffs = [tariff for period in terms.billing_periods for tariff in period.charging]
        prices = [tariff.rates(terms.spot_per_kwh, 0, steps)[0] for tariff in tariffs]
        self._per_kwh = np.array([*prices, np.zeros(steps)])

    def _match_sessions(self, period: BillingPeriod) -> None:
        """Give each session that begins in the period, or later, the first of its models that fits."""
        terms, sessions = self._terms, self._terms.sessions
        is_free = np.ones(len(sessions.device), bool)
        has_begun = sessions.arrival >= (period.first or -np.inf)
        self.of_session[has_begun] = -1
        for spec in period.spec.charging:
            chargers = self._chargers_under(spec, period)
            fits = np.isin(sessions.device, chargers) & is_free
            if spec.drivers:
                fits &= np.isin(terms.drivers, spec.drivers)
            self.of_session[fits & has_begun] = len(self._chargers)
            is_free[fits] = False
            self._chargers.append(chargers)
            self._subscribers.append(np.flatnonzero(fits)[np.unique(terms.drivers[fits], return_index=True)[1]])

    def _chargers_under(self, spec: ChargingSpec, period: BillingPeriod) -> list[int]:
        paths = self._terms.devices.paths
        return [
            device
            for device in np.flatnonzero(self._terms.types == "charger").tolist()
            if paths[device] in period.members
            and (not spec.chargers or any(matching(pattern, paths[device]) for pattern in spec.chargers))
        ]

    def per_kwh(self, session: Ints, step: Ints) -> Floats:
        return self._per_kwh[self.of_session[session], step]

    def fees(self, sessions: Ints, delivered_kwh: Floats, charging_h: Floats, energy_amount: Floats) -> Iterator[Fee]:
        """Of these sessions. The other arrays are by session, for the whole site."""
        log = self._terms.sessions
        for number, spec in enumerate(self.specs):
            own = sessions[self.of_session[sessions] == number]
            prefix = f"{spec.name}: " if spec.name else ""
            yield Fee(f"{prefix}Charged energy", "kWh", own, delivered_kwh[own], energy_amount[own])
            for name, unit, quantity, price in self._priced(spec, own, np.maximum(delivered_kwh[own], 0), charging_h):
                if price:
                    yield Fee(prefix + name, unit, own, quantity, quantity * price)
            if fee := spec.subscription:
                # It is booked on each driver's first session, so that groups never count it twice.
                firsts, share = self._subscribers[number], self._share_of(fee, number)
                firsts = firsts[np.isin(log.device[firsts], log.device[sessions])]
                name = prefix + (fee.name if "name" in fee.model_fields_set else "Subscription")
                count = np.full(len(firsts), share.sum())
                yield Fee(name, fee.per, firsts, count, count * fee.amount, share / share.sum())

    def _priced(
        self, spec: ChargingSpec, own: Ints, kwh: Floats, charging_h: Floats
    ) -> list[tuple[str, str, Floats, float]]:
        terms, log, timeline = self._terms, self._terms.sessions, self._terms.timeline
        due = np.maximum(log.departure[own] + seconds(spec.blocking_grace) / timeline.step_s, 0)
        late_h = np.maximum(np.minimum(log.actual_departure[own], timeline.steps) - due, 0) * timeline.step_h
        offered = flexibility(log.wanted_kwh[own], log.max_kw[own], terms.stated_h[own])
        begun = (log.arrival[own] >= 0).astype(float)  # one from before the period has paid on the bill before
        return [
            ("Sessions", "stay", begun, spec.per_session),
            ("Time plugged in", "h", terms.plugged_h[own], spec.per_hour),
            ("Time charging", "h", charging_h[own], spec.per_charging_hour),
            ("Rental, by energy", "kWh", kwh, spec.rental_per_kwh),
            ("Rental, by stay", "stay", begun, spec.rental_per_session),
            ("Priority", "kWh", kwh * (log.priority[own] > 0), spec.priority_per_kwh),
            ("Blocking", "h", late_h, spec.blocking_per_hour),
            ("Flexibility reward", "kWh", kwh * (offered >= spec.min_flexibility), -spec.flexibility_reward_per_kwh),
        ]

    def to_operator(self, sessions: Ints, chargers: Ints, delivered_kwh: Floats) -> Floats:
        """By step, for these sessions and chargers."""
        terms, amounts = self._terms, np.zeros(self._terms.timeline.steps)
        for number, spec in enumerate(self.specs):
            own = sessions[self.of_session[sessions] == number]
            np.add.at(amounts, terms.last_step[own], np.maximum(delivered_kwh[own], 0) * spec.operator_per_kwh)
            fee: FixedSpec | None = spec.operator_fee
            if fee:
                amounts += np.isin(chargers, self._chargers[number]).sum() * fee.amount * self._share_of(fee, number)
        return amounts

    def _share_of(self, fee: FixedSpec, number: int) -> Floats:
        """How much of a model's fee falls in each step."""
        share, during = np.zeros(self._terms.timeline.steps), self._billing_periods[number].steps
        share[during] = self._calendar.share_of(fee.per)[during]
        return share
