"""The files of a result, as the KPI service stores them."""

import json
import time
from dataclasses import dataclass
from typing import Any, Self

from gridhood.core.stored import pack
from gridhood.results.recording import RunRecord
from gridhood.results.writing import evidence_of, report_html, result_document, sessions_csv
from gridhood.scenario.inputs import Inputs
from gridhood_kit.events.internal import FrozenScenario
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Transaction
from gridhood_kpi.tables import results


@dataclass(frozen=True)
class ResultFiles:
    """The content of a result's files, made in a worker process and then stored as blobs."""

    kpis: dict[str, dict[str, Any]]  # by controller
    texts: dict[str, str]  # by column
    evidence: bytes

    @classmethod
    def of(cls, inputs: Inputs, runs: list[RunRecord]) -> Self:
        document = result_document(inputs, runs)
        texts = {
            "document": json.dumps(document, indent=2, ensure_ascii=False) + "\n",
            "sessions": sessions_csv(inputs, runs),
            "report": report_html(inputs, runs),
        }
        return cls(
            {name: run["kpis"] for name, run in document["runs"].items()}, texts, pack(evidence_of(inputs, runs))
        )

    async def store(
        self, transaction: Transaction, owner: str, run_id: str, frozen: FrozenScenario, **summary: Any
    ) -> bool:
        """Says whether the run had no result yet."""
        names = {column: await blobs.keep(transaction, owner, text.encode()) for column, text in self.texts.items()}
        summary |= {
            "name": frozen.name,
            "kpis": self.kpis,
            "is_live": frozen.is_live,
            "is_variant": "study" in frozen.labels,
            "evidence": await blobs.keep(transaction, owner, self.evidence),
        }
        row = {"run_id": run_id, "scenario_id": frozen.scenario_id, "summary": summary}
        return await transaction.insert_new(results, **row, **names, created_s=time.time())
