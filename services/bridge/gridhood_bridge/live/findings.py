"""What a commissioning check reports."""

from datetime import datetime
from typing import Literal

from gridhood_kit.http.fields import ResponseBody

Verdict = Literal["yes", "no", "not_tried"]


class Finding(ResponseBody):
    name: str
    question: str
    verdict: Verdict
    note: str
    """What follows from a no, or why it was not tried."""


class Report(ResponseBody):
    time: datetime
    findings: list[Finding]


class Reports(ResponseBody):
    """A site's, as they are stored."""

    by_path: dict[str, Report]
