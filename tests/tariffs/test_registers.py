"""A meter's file as an invoice counts it."""

import json

import pytest

from gridhood.api.invoice import InvoiceQuery, invoices
from gridhood.core.document import Document
from gridhood.core.files import UploadedFiles

DUTCH = ",".join(f"Electricity {n} {way}(Dutch Users: Tariff)" for way in ("", "Returned ") for n in (1, 2))


def billed(content, tariff, **query):
    location = {"latitude": 52, "longitude": 5, "timezone": "Europe/Amsterdam"}
    document = Document(json.dumps({"location": location, "tariffs": {"t": tariff}}), "tariffs")
    files = UploadedFiles({"meter": content.encode()})
    return invoices(document, files, InvoiceQuery.checked({"meter": {"file": "meter"}, **query}), files)


@pytest.mark.parametrize(
    ("content", "query"),
    [
        (f"Hour Start,{DUTCH}\n2024-06-13 10:00,0,3,0,1\n2024-06-13 11:00,2,0,4,0", {}),
        (
            "time,In (kWh),Out (kWh)\n2024-06-13 10:00,3,1\n2024-06-13 11:00,2,4",
            {"export": {"file": "meter", "column": "Out"}},
        ),
    ],
)
def test_import_and_export_in_one_hour_are_not_set_off(content, query):
    found = billed(content, {"import": {"per_kwh": 0.3}, "export": {"per_kwh": 0.1}}, **query)
    assert found["bills"][0]["total"] == pytest.approx(5 * 0.3 - 5 * 0.1)


@pytest.mark.parametrize(("tariff", "warns"), [({"peak": {"per_kw": 4}}, 1), ({"import": {"per_kwh": 0.3}}, 0)])
def test_daily_totals_cannot_show_a_peak(tariff, warns):
    found = billed("date,kWh\n2024-06-13,10\n2024-06-14,8\n2024-06-15,9", tariff)
    assert sum("spread evenly" in warning for warning in found["warnings"]) == warns
