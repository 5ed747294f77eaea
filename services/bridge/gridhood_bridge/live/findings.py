"""What a commissioning check reports."""

from datetime import datetime
from typing import Literal

from gridhood_kit.http.fields import ResponseBody

Verdict = Literal["yes", "no", "not_tried"]


class Finding(ResponseBody):
    """The answer to one question about a charger."""

    name: str
    question: str
    verdict: Verdict
    note: str
    """What follows from a no, or why it was not tried."""


class Report(ResponseBody):
    """The findings of one check."""

    time: datetime
    findings: list[Finding]


class Reports(ResponseBody):
    """The last report on each of a site's chargers, as it is stored."""

    by_path: dict[str, Report]
