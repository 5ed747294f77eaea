"""A kind of device that this code has never heard of."""

import json

import numpy as np
import pytest

import gridhood
from gridhood.core.document import Document
from gridhood.core.files import UploadedFiles
from gridhood.data.formats.curve import Curve
from gridhood.interop.measured.options import MeasuredOptions
from gridhood.interop.measured.sources import from_readings
from gridhood.interop.measured.terms import Terms
from gridhood.scenario.measurements import Measurements
from tests.other_kinds import other_kinds, with_devices  # noqa: F401
from tests.studies.sites import garage, opened

pytestmark = pytest.mark.usefixtures("other_kinds")


def test_a_greencharge_scenario_leaves_it_out_and_says_so():
    export = gridhood.export_greencharge(opened(with_devices(garage(), engine=4)))
    assert "The format cannot hold a device of type engine, which is left out (grid/engine)." in export.warnings
    assert export.files == gridhood.export_greencharge(opened(garage())).files


def test_open_data_keeps_its_power_in_the_meter_and_says_so(tmp_path):
    export = gridhood.simulate(opened(with_devices(garage(), pump=1)), ["earliest"]).open_data("earliest")
    assert "The format cannot hold a device of type pump; its power is only in the meters above it." in export.warnings
    export.save(tmp_path)
    assert gridhood.load_measured(tmp_path).kpis["import_kwh"] == pytest.approx(48 + 40 + 24)


def test_its_readings_count_by_its_role():
    document = with_devices(garage(), engine=4)
    start_s = opened(document).timeline.start_s
    edges_s = np.array([start_s, start_s + 7200.0])
    power_kw = {"grid/house": Curve(edges_s, np.array([5.0])), "grid/engine": Curve(edges_s, np.array([-3.0]))}
    terms = Terms(Document(json.dumps(document), "site"), UploadedFiles({}))
    kpis = from_readings(terms, Measurements(start_s + 7200, power_kw, {}), MeasuredOptions()).kpis
    assert (kpis["generation_kwh"], kpis["import_kwh"]) == pytest.approx((6, 4))
