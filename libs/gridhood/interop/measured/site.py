"""A measured site: its KPIs and bills by the code that assesses simulations, and its scenario."""

from dataclasses import asdict, replace
from datetime import date, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridhood.core.cents import in_cents
from gridhood.core.files import UploadedFiles
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.parts import Role
from gridhood.devices.recorded import unmet_kwh
from gridhood.interop.findings import Finding
from gridhood.interop.logs import Logs
from gridhood.interop.measured.alignment import align, counterflow_kw, timeline_of
from gridhood.interop.measured.drafting import SESSION_LABEL, SeriesTable, document_of, keep_registers
from gridhood.interop.measured.options import MeasuredOptions, no_zone
from gridhood.interop.measured.terms import Terms
from gridhood.results.accounts.facts import Facts
from gridhood.results.accounts.tally import Tally
from gridhood.results.accounts.terms import RunLog, SiteTerms
from gridhood.results.kpis.assessment import Assessment
from gridhood.results.kpis.frames import kpi_frame
from gridhood.results.kpis.query import Evidence, KpiQuery, answer
from gridhood.scenario.billing import SITE
from gridhood.scenario.drafts import Draft
from gridhood.scenario.inputs import Inputs, prepare

if TYPE_CHECKING:
    from gridhood.data.providers.collector import Collector

RUN = "measured"


class Measured:
    """A real site's measurements, which give KPIs, bills and a scenario as a simulation's result does."""

    def __init__(
        self, logs: Logs, options: MeasuredOptions, terms: Terms | None, collector: "Collector | None" = None
    ) -> None:
        self._collector = collector
        self._logs, self._files = logs, terms.files if terms else UploadedFiles({})
        self._has_zone = bool(options.timezone or terms)
        timezone = options.timezone or (terms.timezone if terms else "UTC")
        self._refuse_local_times(options.start, options.end)
        has_private_chargers = any("member" in keys for keys in logs.devices.values())
        if terms:
            terms.add_to(logs)
            logs.terms["location"] = logs.terms["location"] | {"timezone": timezone}
        elif not options.timezone:
            logs.warnings.append("No time zone is given, so times are shown in UTC, and a bill has UTC's months.")
        if has_private_chargers and not (terms and terms.names_members):
            # The data knows no other owners, so those of the chargers would bear the whole site.
            billing = logs.terms.get("billing", {})
            logs.terms["billing"] = billing | {"sharing": billing.get("sharing", {}) | {"shares": {SITE: 1}}}
        logs.terms |= {"name": options.name} if options.name else {}
        self._timeline = timeline_of(logs, options, timezone)
        self._power_kw = align(logs, self._timeline, options.fill)
        self._both_kw = counterflow_kw(logs, self._power_kw[logs.root], self._timeline)

    def _refuse_local_times(self, *moments: datetime | None, by: str | None = None) -> None:
        is_local = not self._logs.is_in_utc and any(one and not one.tzinfo for one in moments)
        if not self._has_zone and (by or is_local):
            raise no_zone(f"a {by} is local" if by else "a time without an offset is local")

    @property
    def findings(self) -> list[Finding]:
        """What is wrong with the data: `file`, `line`, `kind` and `text`."""
        return self._logs.findings

    @property
    def warnings(self) -> list[str]:
        """What had to be assumed."""
        notes = self._inputs.notes
        return list(dict.fromkeys([*notes.made_up.values(), *self._logs.warnings, *notes.warnings]))

    @property
    def kpis(self) -> "pd.Series[float]":
        return self.kpis_for().iloc[0].rename(RUN)

    def kpis_for(
        self,
        group: str | None = None,
        start: date | str | None = None,
        end: date | str | None = None,
        by: str | None = None,
    ) -> pd.DataFrame:
        """A row for the range, or with `by` (day, week or month) for each of those, indexed by its start."""
        found = self.answer(KpiQuery.checked(group=group, start=start, end=end, by=by))
        return kpi_frame(found, self._timeline.timezone).droplevel("controller")

    def answer(self, query: KpiQuery) -> dict[str, Any]:
        """As `GET /results/{id}/kpis` gives it, with one run."""
        self._refuse_local_times(query.start, query.end, by=query.by)
        terms, run_log = self._evidence.terms, self._evidence.run_logs[RUN]
        names, table = self._table
        tally = Tally(terms, query.group or terms.tree.paths[0], names, run_log.delivered_kwh)
        tally.add(0, table)
        return answer(self._evidence, query, lambda _: Facts(tally, run_log))

    def report(self, query: KpiQuery) -> dict[str, Any]:
        """The answer, with the whole period's bills and checks, and the findings."""
        names, table = self._table
        assessment = Assessment(self._evidence.terms, names, self._evidence.run_logs[RUN].delivered_kwh)
        assessment.add(0, table)
        found = assessment.conclude(self._evidence.run_logs[RUN])
        return self.answer(query) | {
            "timezone": self._timeline.timezone,
            "paths": sorted(self._power_kw),
            "bills": [in_cents(bill) for bill in found["bills"]],
            "members": found["members"],
            "checks": found["checks"],
            "findings": [asdict(one) for one in self.findings],
            "warnings": self.warnings,
        }

    def draft(self, data_file: str = "measured.csv") -> Draft:
        """The same site as a scenario, to ask what a controller would have done. Its series are in `data_file`."""
        table = SeriesTable(data_file, self._timeline)
        document = document_of(self._logs, self._power_kw, self._timeline, table.add)
        if self._both_kw.any():
            keep_registers(document, table, self._power_kw[self._logs.root], self._both_kw)
        named = {
            name: self._files.read(name) for name in Draft(document, []).scenario.file_names() if name != data_file
        }
        warnings = list(self._logs.warnings)
        if any(keys["type"] == "thermal" for keys in self._logs.devices.values()):
            warnings.append("Heating runs as it was measured. Give it a tolerance_kwh to let a controller move it.")
        if "location" not in self._logs.terms:
            warnings.append("The data names no place. Set `location` before adding a tariff, weather or PV.")
        if not document.get("tariffs"):
            warnings.append("There is no tariff, so a controller has no cost to lower. Add one.")
        return Draft(document, list(dict.fromkeys(warnings)), named | table.files())

    @cached_property
    def _inputs(self) -> Inputs:
        """The KPIs take the power from the logs, so the site needs none."""
        scenario = Draft(document_of(self._logs, self._power_kw, self._timeline, lambda _: 0), []).scenario
        scenario.files = self._files
        return prepare(scenario, collector=self._collector)

    @cached_property
    def _table(self) -> tuple[list[str], np.ndarray]:
        columns = {f"{path}.power_kw": values for path, values in self._power_kw.items()}
        for path, energy_kwh in self._logs.end_kwh.items():  # only its last value is known
            columns[f"{path}.energy_kwh"] = np.append(np.full(self._timeline.steps - 1, np.nan), energy_kwh)
        columns |= self._exports_kw()
        return list(columns), np.array(list(columns.values()))

    def _exports_kw(self) -> dict[str, np.ndarray]:
        """The root's register and, where no generator is measured, the export that each load accounts for."""
        logs, power_kw = self._logs, self._power_kw
        columns = {logs.root: np.maximum(-power_kw[logs.root], 0) + self._both_kw} if self._both_kw.any() else {}
        generates = self._inputs.devices.have_role(Role.GENERATION).any()
        for path in (path for path, keys in logs.devices.items() if keys["type"] == "load" and not generates):
            fed_kw = np.maximum(-np.maximum(power_kw[path], power_kw[path.rpartition("/")[0]]), 0)
            if (fed_kw := fed_kw + self._both_kw).any():
                columns[path] = fed_kw
        return {f"{path}.export_kw": values for path, values in columns.items()}

    @cached_property
    def _evidence(self) -> Evidence:
        terms, chargers, timeline = SiteTerms.of(self._inputs), self._inputs.models[CHARGER], self._timeline
        sessions = chargers.sessions
        numbers: list[Any] = [chargers.session_labels[label].labels[SESSION_LABEL] for label in sessions.label]
        logged = [self._logs.sessions[number] for number in numbers]
        charged_kwh, fed_back_kwh = np.zeros((2, len(logged)))
        for row, session in enumerate(logged):
            inside = session.power_kw.cut(timeline.start_s, timeline.end_s)
            energy_kwh = np.nan_to_num(inside.values) * inside.lengths_s / 3600
            charged_kwh[row] = energy_kwh.clip(0).sum()
            fed_back_kwh[row] = (-energy_kwh).clip(0).sum()
        gained_kwh = charged_kwh - fed_back_kwh / sessions.efficiency**2
        # What a session across the period's edge lacks may have been charged outside it.
        is_cut = (sessions.arrival < 0) | (sessions.actual_departure > timeline.steps)
        need_kwh = np.where(is_cut, np.minimum(sessions.need_kwh, gained_kwh), sessions.need_kwh)
        booked_s = np.array([session.booked_arrival_s or np.nan for session in logged], float)
        booked = (booked_s - timeline.start_s) / timeline.step_s
        log = replace(terms.sessions, booked_arrival=booked, wanted_kwh=np.maximum(need_kwh, 0))
        run_log = RunLog(charged_kwh - fed_back_kwh, unmet_kwh(need_kwh, gained_kwh))
        return Evidence(replace(terms, sessions=log), {RUN: run_log})
