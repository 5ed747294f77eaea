"""Puts a sizing study into figures, words, tables and charts."""

from dataclasses import dataclass
from typing import Any

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.core.words import MISSING, NOTICEABLE_KWH, amount, count, duration, listing, number, percent
from gridhood.scenario.controllers import PRESETS
from gridhood.scenario.loading import Scenario
from gridhood.studies.editing import devices
from gridhood.studies.money import balance
from gridhood.studies.questions import SizeQuestion
from gridhood.studies.size.designs import NOTHING, Appraisal, Design, DesignSpace
from gridhood.studies.size.program import YEAR_H
from gridhood.studies.view import Curve, Plot, Section, View, notes_of
from gridhood.studies.whole_year import is_short

_CASES: dict[str, dict[str, float]] = {
    "As given": {},
    "Energy prices 25% lower": {"energy": 0.75},
    "Energy prices 25% higher": {"energy": 1.25},
    "Equipment 25% cheaper": {"equipment": 0.75},
    "Equipment 25% dearer": {"equipment": 1.25},
    "Discount rate 2 points lower": {"discount": -2},
    "Discount rate 2 points higher": {"discount": 2},
}


def _rounded(years: float | None) -> float | None:
    return None if years is None else round(years, 2)


@dataclass(frozen=True)
class SizeFindings:
    """The designs that a sizing study ran, from which its figures and its view are made."""

    scenario: Scenario
    question: SizeQuestion
    space: DesignSpace
    ranked: list[Appraisal]
    ruled_out: list[Appraisal]  # run only with hindsight, so their savings are estimates
    shown: Appraisal | None  # the best design that buys something
    foreseen: float | None  # its saving in a year, if both it and today's site were run with hindsight
    most: Floats
    is_settled: bool
    written: Timeline  # the period as the user gave it
    not_in_program: list[str]  # the types of device that the sizing program left out

    def _money(self, value: float | None) -> str:
        return amount(value, self.scenario.spec.currency, 0)

    def _connection(self, design: Design) -> float | None:
        return None if design.connection is None else self.question.connections[design.connection].size

    def _words(self, design: Design) -> str:
        unit = "A" if self.space.limit_key.endswith("_a") else "kW"
        bought = []
        if design.pv_kw:
            bought.append(f"{design.pv_kw:g} kW of PV")
        if design.battery_kwh:
            bought.append(f"a battery of {design.battery_kwh:g} kWh")
        if size := self._connection(design):
            bought.append(f"a connection of {size:g} {unit}")
        return listing(bought) or "nothing"

    def _row_label(self, appraisal: Appraisal) -> str:
        label = self._words(appraisal.design)
        if appraisal.design in (one.design for one in self.ruled_out):
            label += " (estimated)"
        if fee := self._yearly(appraisal):
            label += f" (fee: {self._money(fee)} a year)"
        return f"{label} (but {appraisal.shortcoming})" if appraisal.shortcoming else label

    def _yearly(self, appraisal: Appraisal) -> float:
        return (
            0
            if appraisal.design.connection is None
            else self.question.connections[appraisal.design.connection].per_year
        )

    def _sizes(self, design: Design) -> dict[str, Any]:
        return {"pv_kw": design.pv_kw, "battery_kwh": design.battery_kwh, "connection": self._connection(design)}

    def row(self, appraisal: Appraisal) -> dict[str, Any]:
        payback = appraisal.payback_years()
        return self._sizes(appraisal.design) | {
            "price": round(appraisal.investment, 2),
            "saving_per_year": round(appraisal.saving, 2),
            "npv": round(appraisal.npv, 2),
            "payback_years": _rounded(payback),
            "shortcoming": appraisal.shortcoming,
        }

    def _cases(self) -> list[tuple[str, float, float | None, Design]]:
        """The shown design's value and payback, and which of the designs that were tried is then best."""
        if not (shown := self.shown):
            return []
        serving = [appraisal for appraisal in self.ranked if not appraisal.shortcoming]
        serving = serving or [appraisal for appraisal in self.ranked if not appraisal.harms_network]
        serving = [*serving, *self.ruled_out]
        return [
            (
                name,
                shown.npv_if(**case),
                shown.payback_years(case.get("energy", 1), case.get("equipment", 1)),
                max(serving, key=lambda appraisal: appraisal.npv_if(**case)).design,
            )
            for name, case in _CASES.items()
        ]

    def figures(self) -> dict[str, Any]:
        hindsight, timeline = None, self.scenario.timeline
        if self.shown and self.foreseen is not None:
            hindsight = self._sizes(self.shown.design) | {
                "saving_per_year": round(self.foreseen, 2),
                "npv": round(self.shown.npv_if(saving=self.foreseen), 2),
                "overstated_per_year": round(self.foreseen - self.shown.saving, 2),
            }
        sensitivity = [
            {"case": name, "npv": round(npv, 2), "payback_years": _rounded(years), "best": self._sizes(best)}
            for name, npv, years, best in self._cases()
        ]
        return {
            "currency": self.scenario.spec.currency,
            "period": {"start": timeline.time(0).isoformat(), "end": timeline.time(timeline.steps).isoformat()},
            "best": self.row(self.ranked[0]),
            "designs": [self.row(appraisal) for appraisal in self.ranked],
            "ruled_out": [self.row(appraisal) for appraisal in self.ruled_out],
            "sensitivity": sensitivity,
            "hindsight": hindsight,
        }

    def view(self) -> View:
        timeline, best, alerts = self.scenario.timeline, self.ranked[0], []
        if is_short(timeline):
            alerts.append(
                f"As asked, the period of {duration(timeline.steps * timeline.step_s)} is scaled up to a year. That "
                "holds only if sun, demand and prices are the same in every season."
            )
        if best.shortcoming:
            alerts.append(f"No design that was run serves the site. Even with the one above, {best.shortcoming}.")
        if lacking := self._lacking():
            alerts.insert(0, lacking)
        return View(
            title="Sizing",
            scenario=self.scenario.spec.name,
            answer=self._answer(),
            alerts=alerts,
            remarks=self._remarks(),
            sections=self._sections(),
            assumptions=self._assumptions(),
            **notes_of(appraisal.outcome for appraisal in self.ranked),
        )

    def _lacking(self) -> str | None:
        """Designs only have to serve as well as today's site, which may be badly."""
        best = self.ranked[0]
        lacking_kwh, slack_kwh = best.outcome.unmet_kwh, best.slack_kwh
        if lacking_kwh <= slack_kwh:
            return None
        least = min(self.ranked, key=lambda appraisal: (round(appraisal.outcome.unmet_kwh / slack_kwh), -appraisal.npv))
        text = f"This choice is by money alone: it leaves {amount(lacking_kwh, 'kWh')} of the period's demand unmet. "
        if lacking_kwh - least.outcome.unmet_kwh <= slack_kwh:
            return text + "No design that was run does better; `gridhood explain` says why."
        return text + (
            f"With {self._words(least.design)}, that is {amount(least.outcome.unmet_kwh, 'kWh')}, at a net present "
            f"value of {self._money(least.npv)}."
        )

    def _answer(self) -> str:
        best, question = self.ranked[0], self.question
        if best.design == NOTHING:
            offers = {"PV": question.pv, "battery": question.battery, "other connection": question.connections}
            offered = [name for name, offer in offers.items() if offer]
            why = ": none of the sizes on offer is above zero"
            if self.shown:
                why = f" under {question.controller}: {self._against(self.shown)}"
            return f"Buy nothing, since no {' or '.join(offered)} pays{why}.{self._battery_rule(self.shown)}"
        lead = f"Choose {self._words(best.design)}, for {self._money(best.investment)}"
        value = f"the net present value over {count(question.years, 'year')} is {self._money(best.npv)}"
        if best.npv < 0:
            today = next(appraisal for appraisal in self.ranked if appraisal.design == NOTHING)
            return f"{lead}: {value}, but it is the cheapest design that serves the site. Today, {today.shortcoming}."
        years, not_money = best.payback_years(), self._not_money(best)
        if years and not not_money:  # what is not paid out pays nothing back
            value += f", and it pays back in {years:.1f} years"
        return f"{lead}: {value}.{not_money}"

    def _battery_rule(self, losing: Appraisal | None) -> str:
        """A battery that loses under a rule has not been tried on prices."""
        name = self.question.controller
        specs = {spec.name: spec for spec in self.scenario.controllers(list(PRESETS)) + self.scenario.controllers()}
        if not (losing and losing.design.battery_kwh and name in specs and specs[name].type == "earliest"):
            return ""
        return f" Under {name} a battery never charges from the grid; under smart it does, and may save more."

    def _service_per_year(self, appraisal: Appraisal) -> float:
        """The part of a design's saving that is the price put on energy which today's site does not deliver."""
        today, timeline = next(own for own in self.ranked if own.design == NOTHING), self.scenario.timeline
        if abs(today.outcome.unmet_kwh - appraisal.outcome.unmet_kwh) < NOTICEABLE_KWH:
            return 0.0
        gain = today.outcome.kpi("unmet_cost") - appraisal.outcome.kpi("unmet_cost")
        return gain * YEAR_H / (timeline.steps * timeline.step_h)

    def _not_money(self, appraisal: Appraisal) -> str:
        if (service := self._service_per_year(appraisal)) < max(0.05 * appraisal.saving, 0.5):
            return ""
        paid = appraisal.saving - service
        return (
            f" That counts {self._money(service)} a year as the worth of demand that is unmet today (unmet_per_kwh); "
            f"what is paid {'falls' if paid >= 0 else 'rises'} by {self._money(abs(paid))}."
        )

    def _against(self, appraisal: Appraisal, base: Appraisal | None = None) -> str:
        """Why a design loses, against today's site or against another design."""
        if appraisal.shortcoming:
            return f"with {self._words(appraisal.design)}, {appraisal.shortcoming}"
        saving, price, npv = appraisal.saving, appraisal.investment, appraisal.npv
        more = " more" if base else ""
        if base:
            saving, price, npv = saving - base.saving, price - base.investment, npv - base.npv
        yearly = self._yearly(appraisal) - (self._yearly(base) if base else 0)
        fee = f" and {self._money(yearly)} a year," if yearly else ""
        effect = f"takes {self._money(saving)}{more} a year off the bill"
        if abs(self._service_per_year(appraisal)) >= 0.5:
            effect = f"is worth {self._money(saving)}{more} a year with unmet demand counted"
        elif saving <= -0.5:
            effect = f"adds {self._money(-saving)} a year to the bill"
        text = (
            f"the nearest, {self._words(appraisal.design)}, costs {self._money(price)}{more}{fee} and {effect}, "
            f"which loses {self._money(-npv)} over {count(self.question.years, 'year')}"
        )
        costs = appraisal.npv_if(equipment=0) - appraisal.npv - (base.npv_if(equipment=0) - base.npv if base else 0)
        return text + (f"; it would have to be {percent(-npv / costs)} cheaper" if 0 < -npv < costs else "")

    def _remarks(self) -> list[str]:
        best, question, remarks = self.ranked[0], self.question, []
        for at, (offer, noun, unit) in enumerate(((question.pv, "PV", "kW"), (question.battery, "battery", "kWh"))):
            having = next((appraisal for appraisal in self.ranked if appraisal.design[at]), None)
            if offer and having and best.design != NOTHING and not best.design[at]:
                rule = self._battery_rule(having) if offer is question.battery else ""
                remarks.append(f"No {noun} pays under {question.controller}: {self._against(having, best)}.{rule}")
            if offer and best.design[at] and best.design[at] == self.most[at]:
                remarks.append(f"The {noun} is at the largest size allowed, {self.most[at]:g} {unit}; more may pay.")
        if (judged := self.scenario.timeline).steps != self.written.steps:
            remarks.append(
                f"The scenario's period is {duration(self.written.steps * self.written.step_s)}. Since seasons differ, "
                f"each design was run from {judged.time(0):%Y-%m-%d} to {judged.time(judged.steps):%Y-%m-%d}."
            )
        if self.shown and self.foreseen is not None:
            real, gap = self.shown.saving, self.foreseen - self.shown.saving
            share = f" ({percent(abs(gap) / real)})" if real > 1 else ""
            verdict = f"{'over' if gap > 0 else 'under'}states it by {self._money(abs(gap))}{share}"
            bought = self._words(self.shown.design)
            if question.battery and not self.shown.design.battery_kwh:
                bought += " with no new battery"
            remarks.append(
                f"Under {question.controller}, the saving from {bought} is {self._money(real)} a year. For that design "
                f"alone, hindsight {verdict if abs(gap) >= 0.5 else 'gives the same'}, with a net present value of "
                f"{self._money(self.shown.npv_if(saving=self.foreseen))}."
            )
        if self.not_in_program:
            remarks.append(
                f"Every design was run with the devices of type {listing(self.not_in_program)}, but the search began "
                "from sizes that were worked out without them."
            )
        if not self.is_settled:
            remarks.append("The search ended at its number of candidates. A size nearby may be a little better.")
        return remarks

    def _sections(self) -> list[Section]:
        currency, years = self.scenario.spec.currency, self.question.years
        rows = [
            [
                self._row_label(appraisal),
                *(number(value, 0) for value in (appraisal.investment, appraisal.saving, appraisal.npv)),
                number(appraisal.payback_years(), 1),
            ]
            for appraisal in [*self.ranked, *self.ruled_out]
        ]
        header = ["Design", f"Price ({currency})", "Saving a year", "Net present value", "Payback (years)"]
        note = f"Each was run under {self.question.controller}, and is compared with today's site under the same."
        if self.ruled_out:
            note += (
                " Those marked as estimated were run only with hindsight, which showed that they lose. Their saving is"
                " that run's, less what hindsight overstates for the best design."
            )
        sections = [Section(title="The designs", note=note, header=header, rows=rows, best=0)]
        if not (shown := self.shown):
            return sections
        savings = {self.question.controller: shown.saving, "with hindsight": self.foreseen}
        curves = [
            Curve(name=name, values=balance(shown.assets(saving=appraisal), years).tolist())
            for name, appraisal in savings.items()
        ]
        x = [str(year) for year in range(years + 1)]
        plot = Plot(title="Savings less costs so far", unit=currency, x_name="year", x=x, curves=curves, kind="line")
        cases = [
            [name, number(npv, 0), number(payback, 1) if payback is not None else MISSING, self._words(best)]
            for name, npv, payback, best in self._cases()
        ]
        return [
            *sections,
            Section(title="Year by year", note=f"For {self._words(shown.design)}, with no interest.", plots=[plot]),
            Section(
                title="If prices differ",
                note=f"For {self._words(shown.design)}. The runs are the same; their savings and costs are scaled.",
                header=["Case", f"Net present value ({currency})", "Payback (years)", "Best of the designs"],
                rows=cases,
                words=[0, 3],
            ),
        ]

    def _assumptions(self) -> list[str]:
        question, timeline, lines = self.question, self.scenario.timeline, []
        for device_type, offer, unit, most in zip(
            ("pv", "battery"), (question.pv, question.battery), ("kW", "kWh"), self.most, strict=True
        ):
            if offer:
                size = f"up to {most:g} {unit}" if offer.most else "as large as pays"
                fixed = f" and {self._money(offer.fixed_price)} besides" if offer.fixed_price else ""
                lines.append(
                    f"{self.space.paths[device_type]}: {size}, "
                    f"at {self._money(offer.price)} a {unit}{fixed}. "
                    f"It lasts {count(offer.lifetime_years, 'year')}, its saving falls by {offer.ageing_percent:g}% a "
                    f"year, and upkeep takes {offer.upkeep_percent:g}% of its price a year."
                )
                if owned := [path for path, _ in devices(self.space.site(NOTHING), device_type)]:
                    lines.append(f"Today's site already has {listing(owned[:5])}. What is sized here comes on top.")
        if "/" in self.space.meter_path:
            lines.append(
                f"What is bought is behind the common meter, {self.space.meter_path}. Those with other meters buy "
                "their own electricity, so what the common meter does not use earns only the export price."
            )
        return [
            *lines,
            f"Money is counted over {count(question.years, 'year')} at today's prices, and discounted by "
            f"{question.discount_percent:g}% a year. What wears out before then is bought again, and what has life "
            "left counts at that share of its price. Payback is without interest.",
            f"Every year is taken to be like the {duration(timeline.steps * timeline.step_s)} from "
            f"{timeline.time(0):%Y-%m-%d}. Savings are in adjusted cost, so serving less is no saving.",
        ]
