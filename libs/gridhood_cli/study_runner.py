"""What the commands of the studies share: running one here or on a server, and showing its answer."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table

from gridhood.api.studies import study_locally
from gridhood.core.document import Document
from gridhood.core.errors import InputError
from gridhood.core.words import duration
from gridhood.results.folder import check_folder, result_folder
from gridhood.scenario.loading import Scenario, load_scenario
from gridhood.studies.answering import check_question
from gridhood.studies.findings import view_of
from gridhood.studies.jobs import Progress
from gridhood.studies.questions import Question
from gridhood.studies.view import View
from gridhood_cli.api_client import ApiClient, refusal
from gridhood_cli.failure import Failure
from gridhood_cli.remote import Remote

_POLL_S = 0.5
_QUIET_S = 5
_ROWS_SHOWN = 24


def run_study(
    file: Path | Scenario, question: Question, out: Path, server: str | None, workers: int | None, fresh: bool
) -> None:
    scenario = file if isinstance(file, Scenario) else load_scenario(file)
    show_progress = _ProgressPrinter()
    check_question(scenario, question)
    check_folder(out)
    if server and (workers or fresh):
        raise InputError("--workers and --fresh are for this machine", "Leave them out with --server", key="--server")
    try:
        if server:
            view, runs = _on_server(scenario, question, out, server, show_progress)
        else:
            study = study_locally(scenario, question, workers, not fresh, show_progress)
            study.save(out)
            view = view_of(study)
            runs = study.summary["runs"]
    except KeyboardInterrupt:
        print(
            "\nStopped." + (" The same command goes on from the runs that are done." if not fresh else ""),
            file=sys.stderr,
        )
        sys.exit(130)
    show_progress.clear()
    _show(view)
    reused = f", {runs['reused']} of them reused" if runs["reused"] else ""
    print(f"\nIt took {runs['total']} runs{reused}. Wrote the results to {out}; the report is {out / 'report.html'}")


def values_of(text: str, flag: str) -> tuple[str, list[Any]]:
    """`KEY=A,B,C`, where the values are YAML."""
    key, is_split, values = text.partition("=")
    if not (is_split and key.strip() and values.strip()):
        raise InputError(f"'{text}' is not KEY=VALUES", "Write it like grid.import_limit_kw=40,60,80", key=flag)
    try:
        return key.strip(), Document(f"[{values}]".replace(",", ", "), flag).data
    except InputError as error:
        raise InputError(f"the values of {key} cannot be read", "Separate them by commas", key=flag) from error


class _ProgressPrinter:
    """Shows a study's progress: on a terminal as one line, elsewhere as a line for each stage and every few seconds."""

    def __init__(self) -> None:
        self._stage = ""
        self._said_s = 0.0

    def __call__(self, progress: Progress) -> None:
        line = f"{progress.stage}: {progress.runs_done} of about {progress.runs_expected} runs"
        if left_s := progress.seconds_left:
            left = f"{left_s:.0f} s" if left_s < 120 else duration(round(left_s / 60) * 60)
            line += f", about {left} left"
        if sys.stderr.isatty():
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
        elif progress.stage != self._stage or time.monotonic() - self._said_s > _QUIET_S:
            print(line, file=sys.stderr, flush=True)
            self._stage = progress.stage
            self._said_s = time.monotonic()

    def clear(self) -> None:
        if sys.stderr.isatty():
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _on_server(
    scenario: Scenario, question: Question, out: Path, server: str, show_progress: Callable[[Progress], None]
) -> tuple[View, dict[str, int]]:
    with Remote(server, lambda *_: None) as remote:
        scenario_id = remote.store(scenario)
    client = ApiClient(server, lambda _: None)
    try:
        asked = question.model_dump(mode="json", exclude_unset=True) | {"kind": question.kind}
        study = client.call("POST", "/studies", json={"scenario_id": scenario_id, "question": asked})
        address = f"/studies/{study['id']}"
        try:
            while (study := client.call("GET", address))["status"] in ("queued", "running"):
                show_progress(
                    Progress(study["stage"], study["runs_done"], study["runs_expected"], study["seconds_left"])
                )
                time.sleep(_POLL_S)
        except KeyboardInterrupt:
            client.try_once("POST", f"{address}/stop")
            raise
        if study["errors"]:
            raise refusal(422, study)
        if study["status"] != "done":
            raise Failure(f"The study failed: {study['error']}" if study["error"] else "The study was stopped.")
        with result_folder(out, scenario.source_paths()) as draft:
            for name in study["files"]:
                client.call("GET", f"{address}/files/{name}", save_as=draft / Path(name).name)
        runs = client.call("GET", f"{address}/files/result.json")["runs"]
        return View.model_validate(client.call("GET", f"{address}/view")), runs
    finally:
        client.close()


def _show(view: View) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(view.answer, style="bold", soft_wrap=True)
    for line in [*view.alerts, *view.remarks]:
        console.print(line, soft_wrap=True)
    for section in [one for one in view.sections if one.rows][:2]:
        more = "The report has more rows." if len(section.rows) > _ROWS_SHOWN else ""
        table = Table(box=None, header_style="underline", pad_edge=False, caption=more or None)
        for at, title in enumerate(section.header):
            table.add_column(title, justify="left" if at in section.words else "right", overflow="fold")
        for row in section.rows[:_ROWS_SHOWN]:
            table.add_row(*row)
        console.print(f"\n{section.title}", style="bold")
        console.print(table)
    console.print()
    for line in view.assumptions:
        console.print(line, soft_wrap=True)
    for line in [*view.made_up, *view.warnings]:
        console.print(f"Note: {line}", soft_wrap=True)
