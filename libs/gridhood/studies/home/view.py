"""Puts a home's tariffs and batteries into figures, words, tables and a chart."""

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
    """Every tariff with every battery, from which the home study's figures and view are made."""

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

    def _total(self, option: Option) -> float:
        return option.total if self.to_year else option.cost

    def _is_sound(self, option: Option) -> bool:
        return option.overload_kwh <= self.options[0].overload_kwh + NOTICEABLE_KWH

    @cached_property
    def best(self) -> Option:
        open_ones = [
            option for option in self.options if (self.to_year or not option.battery_kwh) and self._is_sound(option)
        ]
        return min(open_ones, key=lambda option: round(self._total(option), 2))

    def row(self, option: Option) -> dict[str, Any]:
        def yearly(value: float | None) -> float | None:
            return round(value, 2) if self.to_year and value is not None else None

        return {
            "tariff": option.tariff,
            "battery_kwh": option.battery_kwh,
            "price": round(option.price, 2),
            "cost_in_period": round(option.outcome.kpi("adjusted_cost"), 2),
            "cost_per_year": yearly(option.cost),
            "saving_per_year": yearly(option.saving),
            "payback_years": yearly(option.payback_years),
            "npv": yearly(option.npv),
            "total_per_year": yearly(self._total(option)),
        }

    def figures(self) -> dict[str, Any]:
        today = self.options[0]
        return {
            "currency": self.scenario.spec.currency,
            **self._flows_kwh,
            "today": self.row(today),
            "best": self.row(self.best),
            "options": [self.row(option) for option in self.options],
        } | ({"stages": self.stage_rows()} if self._changes else {})

    @property
    def _changes(self) -> bool:
        return any(len(option.stages) > 1 for option in self.options)

    def stage_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "tariff": option.tariff,
                "battery_kwh": option.battery_kwh,
                "from": stage.since.date().isoformat(),
                "cost_per_year": round(stage.cost, 2),
                "saving_per_year": round(stage.saving, 2),
            }
            for option in self.options
            for stage in option.stages
        ]

    def view(self) -> View:
        notes = notes_of(stage.outcome for option in self.options for stage in option.stages)
        # Months without export would make any battery look worse than it is.
        dead = [line for line in notes["warnings"] if DEAD in line]
        notes["warnings"] = [line for line in notes["warnings"] if line not in dead]
        causes = {"made-up data": notes["made_up"], "months in which a register counted nothing": dead}
        answer = self._answer()
        if doubts := [cause for cause, lines in causes.items() if lines]:
            answer += f" This rests on {' and on '.join(doubts)}."
        return View(
            title="Tariff and battery",
            scenario=self.scenario.spec.name,
            answer=answer,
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
        less = f", {self._money(today.cost - best.cost)} less than {against}" if best is not today else ""
        terms_change = len(best.stages) > 1 or len(today.stages) > 1
        mean = f" on average over {count(best.offer.lifetime_years, 'year')}" if terms_change else ""
        bill = f"energy then costs {self._money(best.cost)} a year{mean}{less}"
        if not best.battery_kwh:
            return f"{tariff} and buy no battery: {bill}."
        payback = f"the battery pays back in {number(best.payback_years, 1)} years"
        bought = f"a battery of {best.battery_kwh:g} kWh for {self._money(best.price)}"
        return f"{tariff} and buy {bought}: {bill}, and {payback}."

    def _alerts(self) -> list[str]:
        alerts = []
        if not self.to_year:
            alerts.append(
                "Sun, use and prices go by season, so this gives neither a yearly cost nor a payback. Export twelve "
                "months of readings for those."
            )
        return alerts + [
            f"With '{option.tariff}' and {option.battery_kwh:g} kWh, more goes above a limit than today, "
            "so it is not chosen."
            for option in self.options
            if not self._is_sound(option)
        ]

    def _remarks(self) -> list[str]:
        batteries = [option for option in self.options if option.battery_kwh]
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

    def _table(self, title: str, note: str, cell: Callable[[Option], str], with_none: bool = True) -> Section:
        shown = [option for option in self.options if option.battery_kwh or with_none]
        tariffs = list(dict.fromkeys(option.tariff for option in shown))
        sizes = [
            f"{size:g} kWh" if size else "No battery" for size in dict.fromkeys(option.battery_kwh for option in shown)
        ]
        rows = [[name, *(cell(option) for option in shown if option.tariff == name)] for name in tariffs]
        best = tariffs.index(self.best.tariff)
        return Section(title=title, note=note, header=["Tariff", *sizes], rows=rows, best=best)

    def _sections(self) -> list[Section]:
        currency, offer = self.scenario.spec.currency, self.options[0].offer

        def cost(option: Option) -> str:
            return number(option.cost, 0 if self.to_year else 2)

        def payback(option: Option) -> str:
            return f"over {offer.lifetime_years}" if option.payback_years is None else number(option.payback_years, 1)

        if not self.to_year:
            return [
                self._table(f"Cost of energy in {self._length}, in {currency}", "Without the battery's price.", cost)
            ]
        life = count(offer.lifetime_years, "year")
        totals = self._table(
            f"Yearly cost with the battery paid off, in {currency}",
            f"Its price, upkeep, ageing and interest are spread over {life}. The lowest figure is the best choice.",
            lambda option: number(self._total(option), 0),
        )
        curves = [
            Curve(
                name=row[0],
                values=[round(self._total(option), 2) for option in self.options if option.tariff == row[0]],
            )
            for row in totals.rows
        ]
        title = "Yearly cost with the battery paid off"
        totals.plots = [Plot(title=title, unit=currency, x_name="battery", x=totals.header[1:], curves=curves)]
        against = f"Against the same tariff without a battery, with no interest. It lasts {life}."
        mean = f" Where a tariff changes, it is the mean of {life}, with interest." if self._changes else ""
        note = f"With fees and VAT, without the battery's price.{mean}"
        return [
            self._table(f"Yearly cost of energy, in {currency}", note, cost),
            self._table("Years until the battery pays back", against, payback, with_none=False),
            totals,
            *([self._by_stage(totals.header[1:])] if self._changes else []),
        ]

    def _by_stage(self, sizes: list[str]) -> Section:
        rows: dict[tuple[str, str], list[str]] = {}
        for option in (option for option in self.options if len(option.stages) > 1):
            for stage in option.stages:
                since = stage.since.isoformat(" ", "minutes").removesuffix(" 00:00")
                rows.setdefault((option.tariff, since), []).append(number(stage.cost, 0))
        return Section(
            title=f"Yearly cost of energy as the tariffs change, in {self.scenario.spec.currency}",
            note="The recorded year, under the terms from each date.",
            header=["Tariff", "From", *sizes],
            rows=[[*key, *costs] for key, costs in rows.items()],
            words=[0, 1],
        )

    def _assumptions(self) -> list[str]:
        offer, question, timeline = self.options[0].offer, self.question, self.scenario.timeline
        fixed = f" plus {self._money(offer.fixed_price)}" if offer.fixed_price else ""
        guess = "" if question.battery else " That price is a rough guess, so put in your own offer."
        first, last = (timeline.time(step).date() for step in (0, timeline.steps - 1))
        lines = [
            f"The home is run from {first} to {last} in steps of {duration(timeline.step_s)}, under the controller "
            f"{question.controller}. Today's tariff is taken to be '{self.options[0].tariff}'.",
            f"A battery costs {self._money(offer.price)} a usable kWh{fixed}, installed.{guess} It fills in "
            f"{offer.hours:g} h, gives back {percent(offer.round_trip_efficiency)}, and starts empty.",
        ]
        if self.to_year:
            constant = "Tariffs, prices and use stay as in this year."
            if any(self.scenario.spec.tariffs[option.tariff].changes for option in self.options) or self._changes:
                bought = f"It is bought on {self.options[0].stages[0].since:%Y-%m-%d}"
                constant = f"{bought}, and each tariff's changes apply from their dates. Market prices and use stay."
            lines.append(
                f"It lasts {count(offer.lifetime_years, 'year')}, saves {offer.ageing_percent:g}% less each year, and "
                f"costs {offer.upkeep_percent:g}% of its price a year to keep. Interest is "
                f"{question.discount_percent:g}% above inflation. {constant}"
            )
        if self.to_year not in (None, 1):
            lines.append(f"The costs of {self._length} are scaled to a year.")
        return lines
