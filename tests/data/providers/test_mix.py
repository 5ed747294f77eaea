"""A zone's carbon counts its imports. The generation and flows here are made up, in ENTSO-E's layout."""

from datetime import datetime

import numpy as np
import pytest
from dateutil.relativedelta import relativedelta
from pytest import approx

from gridhood.core.files import UploadedFiles
from gridhood.data.providers.borders import neighbours
from gridhood.data.providers.mix import COMPLETE, PARTIAL, WITHOUT_IMPORTS
from gridhood.data.providers.records import Record, joined
from gridhood.data.providers.run_data import local_collector
from gridhood.data.providers.zones import ZONES
from gridhood.scenario.loading import parse_scenario
from gridhood.scenario.pinning import pin_prices
from tests.data.providers.replay import at_s
from tests.data.providers.sites import period, site

DAY = at_s("2024-09-02T00:00+02:00"), at_s("2024-09-03T00:00+02:00")
TOO_LONG = (
    b"<Acknowledgement_MarketDocument><Reason><code>999</code><text>Provided time interval is larger than maximum "
    b"allowed period 'P1M'</text></Reason></Acknowledgement_MarketDocument>"
)
WIND, COAL, HYDRO = "B19", "B05", "B12"


def play(replay, generation_mw, flows_mw):
    """Steady generation by zone and type, and steady flows by (from, to)."""
    names = {about.eic: name for name, about in ZONES.items()}

    def document(query, root, series):
        start, end = (datetime.strptime(query[f"period{edge}"] + "Z", "%Y%m%d%H%M%z") for edge in ("Start", "End"))
        if end > start + relativedelta(months=1):
            return 400, TOO_LONG
        times = "".join(f"<{name}>{time:%Y-%m-%dT%H:%MZ}</{name}>" for name, time in (("start", start), ("end", end)))
        body = "".join(
            f"<TimeSeries>{head}<curveType>A03</curveType><Period><timeInterval>{times}</timeInterval>"
            f"<resolution>{step}</resolution><Point><position>1</position><quantity>{mw}</quantity></Point>"
            "</Period></TimeSeries>"
            for head, step, mw in series
        )
        return body and f"<{root}_MarketDocument>{body}</{root}_MarketDocument>".encode()

    def generation(query):
        area = f"<inBiddingZone_Domain.mRID>{query['in_Domain']}</inBiddingZone_Domain.mRID>"
        types = generation_mw.get(names[query["in_Domain"]], {})
        series = [(f"{area}<MktPSRType><psrType>{kind}</psrType></MktPSRType>", "PT60M", types[kind]) for kind in types]
        return document(query, "GL", series)

    def flow(query):
        mw = flows_mw.get((names[query["out_Domain"]], names[query["in_Domain"]]))
        areas = "".join(f"<{way}.mRID>{query[way]}</{way}.mRID>" for way in ("in_Domain", "out_Domain"))
        return document(query, "Publication", [(areas, "PT15M", mw)] * (mw is not None))

    replay.answers |= {"A75": generation, "A11": flow}


def mix(zone, span=DAY):
    collector = local_collector()
    error = collector.mix(zone, *span)
    return joined(collector.archive.read(f"mix/{zone}", *span), *span), error


def test_imports_bring_their_own_zone_s_mix(replay):
    """600 MW of wind; 300 from a zone of half coal and half wind; 100 of hydro. What leaves changes nothing."""
    zones = {"DK1": {WIND: 600}, "DE-LU": {COAL: 9000, WIND: 9000}, "NO2": {HYDRO: 5000}, "NL": {COAL: 1}}
    play(replay, zones, {("DE-LU", "DK1"): 300, ("NO2", "DK1"): 100, ("NL", "DK1"): 0, ("DK1", "NL"): 500})
    record, error = mix("DK1")
    assert (error, set(record.rank)) == (None, {COMPLETE})
    assert record.values["carbon_g_per_kwh"] == approx([0.6 * 11 + 0.3 * (820 + 11) / 2 + 0.1 * 24] * 24)
    assert (record.values["green_share"][0], record.values["import_share"][0]) == approx((0.85, 0.4))
    assert len(replay.asked("A75")) == 3


def test_a_neighbour_that_reports_nothing_is_assumed_or_left_out(replay):
    play(replay, {"DK1": {WIND: 500}}, {("GB", "DK1"): 500, ("SE3", "DK1"): 100})
    record, _ = mix("DK1")
    assert (record.values["carbon_g_per_kwh"][0], set(record.rank)) == (approx((11 + 220) / 2), {PARTIAL})


def test_without_flows_a_run_says_so_and_they_are_asked_for_again(replay, clock):
    play(replay, {"PT": {WIND: 100}, "ES": {COAL: 100}}, {("ES", "PT"): 100})
    flows, replay.answers["A11"] = replay.answers["A11"], (503, b"")
    text = site(prices={"per_kwh": 1}, carbon={"zone": "PT"}, **period("2024-09-02", "2024-09-03"))
    pinned = pin_prices(parse_scenario(text, UploadedFiles({})))
    assert pinned.carbon_g_per_kwh[-1] == approx(11)
    assert "the imports of PT are not known" in " ".join(pinned.notes.warnings)
    replay.answers["A11"], clock.now_s = flows, clock.now_s + 3601
    pinned = pin_prices(parse_scenario(text, UploadedFiles({})))
    assert (pinned.carbon_g_per_kwh[-1], pinned.notes.warnings) == (approx((11 + 820) / 2), [])


def test_a_stored_day_without_imports_gives_way(replay, clock):
    values = {"carbon_g_per_kwh": np.full(24, 11.0), "green_share": np.ones(24)}
    local_collector().archive.merge("mix/PT", {DAY[0]: Record.of(DAY[0], 3600, values, WITHOUT_IMPORTS, clock.now_s)})
    play(replay, {"PT": {WIND: 100}, "ES": {COAL: 100}}, {("ES", "PT"): 100})
    assert mix("PT")[0].values["green_share"] == approx([0.5] * 24)


@pytest.mark.slow
def test_a_year_comes_month_by_month_and_once(replay, clock):
    play(replay, {"PT": {WIND: 100}, "ES": {COAL: 100}}, {("ES", "PT"): 100})
    year = at_s("2025-01-01T00:00+01:00"), at_s("2026-01-01T00:00+01:00")
    record, error = mix("PT", year)
    assert (error, len(record.rank), set(record.rank)) == (None, 8760, {COMPLETE})
    clock.now_s += 86_400
    mix("PT", year)
    assert len(replay.requests) == 13 * 3  # the market's year begins in UTC's December


def test_every_zone_has_neighbours_that_are_zones():
    for zone in ZONES:
        others = neighbours(zone)
        assert others and len(set(others)) == len(others) and set(others) <= set(ZONES) - {zone}
