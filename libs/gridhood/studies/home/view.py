"""A home's tariffs and batteries in figures, words, tables and a chart."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gridhood.core.words import NOTICEABLE_KWH, amount, count, duration, number, percent
from gridhood.data.formats.series.sums import DEAD
from gridhood.scenario.loading import Scenario
from gridhood.studies.home.options import Option
from gridhood.studies.questions import HomeQuestion
from gridhood.studies.view import Curve, Plot, Section, View, notes_of


@dataclass(frozen=True)
class HomeFindings:
    scenario: Scenario
    question: HomeQuestion
    options: list[Option]  # by tariff and then by size, from today's
    to_year: float | None  # None if the period is too short to stand for a year
    metered_kwh: tuple[float, float] | None  # import and export, where the runs have more because gaps are filled

    @cached_property
    def _flows_kwh(self) -> dict[str, float]:
        run = [self.options[0].outcome.kpi(f"{way}_kwh") for way in ("import", "export")]
        taken, given = self.metered_kwh or run
        filled = {"filled_import_kwh": round(run[0] - taken, 6), "filled_export_kwh": round(run[1] - given, 6)}
        return {"import_kwh": taken, "export_kwh": given} | filled

    def _money(self, value: float | None) -> str:
        return amount(value, self.scenario.spec.currency, 0)

    def _total(self, one: Option) -> float:
        return one.total if self.to_year else one.cost

    def _is_sound(self, one: Option) -> bool:
        return one.overload_kwh <= self.options[0].overload_kwh + NOTICEABLE_KWH

    @cached_property
    def best(self) -> Option:
        open_ones = [one for one in self.options if (self.to_year or not one.battery_kwh) and self._is_sound(one)]
        return min(open_ones, key=lambda one: round(self._total(one), 2))

    def row(self, one: Option) -> dict[str, Any]:
        def yearly(value: float | None) -> float | None:
            return round(value, 2) if self.to_year and value is not None else None

        return {
            "tariff": one.tariff,
            "battery_kwh": one.battery_kwh,
            "price": round(one.price, 2),
            "cost_in_period": round(one.outcome.kpi("adjusted_cost"), 2),
            "cost_per_year": yearly(one.cost),
            "saving_per_year": yearly(one.saving),
            "payback_years": yearly(one.payback_years),
            "npv": yearly(one.npv),
            "total_per_year": yearly(self._total(one)),
        }

    def figures(self) -> dict[str, Any]:
        today = self.options[0]
        return {
            "currency": self.scenario.spec.currency,
            **self._flows_kwh,
            "today": self.row(today),
            "best": self.row(self.best),
            "options": [self.row(one) for one in self.options],
        } | ({"stages": self.stage_rows()} if self._changes else {})

    @property
    def _changes(self) -> bool:
        return any(len(one.stages) > 1 for one in self.options)

    def stage_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "tariff": one.tariff,
                "battery_kwh": one.battery_kwh,
                "from": stage.since.date().isoformat(),
                "cost_per_year": round(stage.cost, 2),
                "saving_per_year": round(stage.saving, 2),
            }
            for one in self.options
            for stage in one.stages
        ]

    def view(self) -> View:
        notes = notes_of(stage.outcome for one in self.options for stage in one.stages)
        # Months without export would make any battery look worse than it is.
        dead = [line for line in notes["warnings"] if DEAD in line]
        notes["warnings"] = [line for line in notes["warnings"] if line not in dead]
        doubts = ["made-up data"] * bool(notes["made_up"]) + ["months in which a register counted nothing"] * bool(dead)
        return View(
            title="Tariff and battery",
            scenario=self.scenario.spec.name,
            answer=self._answer() + f" This rests on {' and on '.join(doubts)}." * bool(doubts),
            alerts=self._alerts() + dead,
            remarks=self._remarks(),
            sections=self._sections(),
            assumptions=self._assumptions(),
            **notes,
        )

    @property
    def _length(self) -> str:
        return duration(self.scenario.timeline.steps * self.scenario.timeline.step_s)

    def _answer(self) -> str:
        best, today = self.best, self.options[0]
        tariff = f"{'Keep' if best.tariff == today.tariff else 'Change to'} the tariff '{best.tariff}'"
        if not self.to_year:
            cost = self._money(best.cost)
            return f"In these {self._length} the tariff '{best.tariff}' is the cheapest without a battery, at {cost}."
        against = "today" if len(today.stages) == 1 else f"on '{today.tariff}' without a battery"
        less = f", {self._money(today.cost - best.cost)} less than {against}" * (best is not today)
        mean = f" on average over {count(best.offer.lifetime_years, 'year')}" * (len(best.stages + today.stages) > 2)
        bill = f"energy then costs {self._money(best.cost)} a year{mean}{less}"
        if not best.battery_kwh:
            return f"{tariff} and buy no battery: {bill}."
        payback = f"the battery pays back in {number(best.payback_years, 1)} years"
        bought = f"a battery of {best.battery_kwh:g} kWh for {self._money(best.price)}"
        return f"{tariff} and buy {bought}: {bill}, and {payback}."

    def _alerts(self) -> list[str]:
        alerts = [
            "Sun, use and prices go by season, so this gives neither a yearly cost nor a payback. Export twelve months "
            "of readings for those."
        ] * (not self.to_year)
        return alerts + [
            f"With '{one.tariff}' and {one.battery_kwh:g} kWh, more goes above a limit than today, so it is not chosen."
            for one in self.options
            if not self._is_sound(one)
        ]

    def _remarks(self) -> list[str]:
        batteries = [one for one in self.options if one.battery_kwh]
        taken, given, *filled = (amount(kwh, "kWh", 1) for kwh in self._flows_kwh.values())
        remarks = [f"In {self._length} the home imported {taken} and exported {given}."]
        if self._flows_kwh["filled_import_kwh"] or self._flows_kwh["filled_export_kwh"]:
            remarks[0] += " The costs hold an estimated {} and {} more, for the gaps in its readings.".format(*filled)
        if self.to_year and not self.best.battery_kwh:
            nearest = min(batteries, key=self._total)
            own = f"{nearest.battery_kwh:g} kWh on '{nearest.tariff}'"
            remarks.append(
                f"The battery that comes nearest is {own}. It costs {self._money(nearest.price)} and saves "
                f"{self._money(nearest.saving)} a year, which leaves you "
                f"{self._money(self._total(nearest) - self._total(self.best))} a year worse off."
            )
        elif self.best.battery_kwh == max(self.question.sizes_kwh):
            remarks.append("That is the largest size that was tried, so a larger one may be better still.")
        return remarks

    def _grid(self, title: str, note: str, cell: Callable[[Option], str], with_none: bool = True) -> Section:
        shown = [one for one in self.options if one.battery_kwh or with_none]
        tariffs = list(dict.fromkeys(one.tariff for one in shown))
        sizes = [f"{size:g} kWh" if size else "No battery" for size in dict.fromkeys(o.battery_kwh for o in shown)]
        rows = [[name, *(cell(one) for one in shown if one.tariff == name)] for name in tariffs]
        best = tariffs.index(self.best.tariff)
        return Section(title=title, note=note, header=["Tariff", *sizes], rows=rows, best=best)

    def _sections(self) -> list[Section]:
        currency, offer = self.scenario.spec.currency, self.options[0].offer

        def cost(one: Option) -> str:
            return number(one.cost, 0 if self.to_year else 2)

        def payback(one: Option) -> str:
            return f"over {offer.lifetime_years}" if one.payback_years is None else number(one.payback_years, 1)

        if not self.to_year:
            return [
                self._grid(f"Cost of energy in {self._length}, in {currency}", "Without the battery's price.", cost)
            ]
        life = count(offer.lifetime_years, "year")
        totals = self._grid(
            f"Yearly cost with the battery paid off, in {currency}",
            f"Its price, upkeep, ageing and interest are spread over {life}. The lowest figure is the best choice.",
            lambda one: number(self._total(one), 0),
        )
        curves = [
            Curve(name=row[0], values=[round(self._total(one), 2) for one in self.options if one.tariff == row[0]])
            for row in totals.rows
        ]
        title = "Yearly cost with the battery paid off"
        totals.plots = [Plot(title=title, unit=currency, x_name="battery", x=totals.header[1:], curves=curves)]
        against = f"Against the same tariff without a battery, with no interest. It lasts {life}."
        mean = f" Where a tariff changes, it is the mean of {life}, with interest." * self._changes
        note = f"With fees and VAT, without the battery's price.{mean}"
        return [
            self._grid(f"Yearly cost of energy, in {currency}", note, cost),
            self._grid("Years until the battery pays back", against, payback, with_none=False),
            totals,
            *([self._by_stage(totals.header[1:])] if self._changes else []),
        ]

    def _by_stage(self, sizes: list[str]) -> Section:
        rows: dict[tuple[str, str], list[str]] = {}
        for one in (one for one in self.options if len(one.stages) > 1):
            for stage in one.stages:
                since = stage.since.isoformat(" ", "minutes").removesuffix(" 00:00")
                rows.setdefault((one.tariff, since), []).append(number(stage.cost, 0))
        return Section(
            title=f"Yearly cost of energy as the tariffs change, in {self.scenario.spec.currency}",
            note="The recorded year, under the terms from each date.",
            header=["Tariff", "From", *sizes],
            rows=[[*key, *costs] for key, costs in rows.items()],
            words=[0, 1],
        )

    def _assumptions(self) -> list[str]:
        offer, question, timeline = self.options[0].offer, self.question, self.scenario.timeline
        fixed = f" plus {self._money(offer.fixed_price)}" * bool(offer.fixed_price)
        guess = " That price is a rough guess, so put in your own offer." * (not question.battery)
        first, last = (timeline.time(step).date() for step in (0, timeline.steps - 1))
        lines = [
            f"The home is run from {first} to {last} in steps of {duration(timeline.step_s)}, under the controller "
            f"{question.controller}. Today's tariff is taken to be '{self.options[0].tariff}'.",
            f"A battery costs {self._money(offer.price)} a usable kWh{fixed}, installed.{guess} It fills in "
            f"{offer.hours:g} h, gives back {percent(offer.round_trip_efficiency)}, and starts empty.",
        ]
        if self.to_year:
            stay = "Tariffs, prices and use stay as in this year."
            if any(self.scenario.spec.tariffs[one.tariff].changes for one in self.options) or self._changes:
                bought = f"It is bought on {self.options[0].stages[0].since:%Y-%m-%d}"
                stay = f"{bought}, and each tariff's changes apply from their dates. Market prices and use stay."
            lines.append(
                f"It lasts {count(offer.lifetime_years, 'year')}, saves {offer.ageing_percent:g}% less each year, and "
                f"costs {offer.upkeep_percent:g}% of its price a year to keep. Interest is "
                f"{question.discount_percent:g}% above inflation. {stay}"
            )
        if self.to_year not in (None, 1):
            lines.append(f"The costs of {self._length} are scaled to a year.")
        return lines
