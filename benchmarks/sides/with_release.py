"""The side of Gridhood 0.1.0, in an environment of its own. As on today's side, preparing the inputs is not timed."""

import json
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.sides.serving import Figures, Work, serve


def _of_release(module: str, name: str) -> Any:
    """Its modules are not today's, so the type checker cannot follow them."""
    return getattr(import_module(f"gridhood.{module}"), name)


def set_up(task: dict[str, Any]) -> Work:
    files = _of_release("files", "UploadedFiles")({})
    scenario = _of_release("scenario.loading", "parse_scenario")(json.dumps(task["scenario"]), files)
    inputs = _of_release("site.inputs", "prepare")(scenario)
    controller = _of_release("scenario.controllers", "ControllerSpec").model_validate(task["controller"])
    run_days, record_run = _of_release("simulation.driver", "run_days"), _of_release("results.recording", "record_run")

    def work() -> Figures:
        with tempfile.TemporaryDirectory() as folder:
            days = run_days(inputs, controller)
            return record_run(inputs, controller, days, Path(folder, "series.parquet")).summary["kpis"]

    return work


if __name__ == "__main__":
    serve(set_up)
