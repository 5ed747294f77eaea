"""The clients and the cache, against recorded answers. Sums are those in the data's README."""

import json
import re

import numpy as np
import pytest

from gridhood.data.providers.gap_filling import FILLED, filled, reach
from gridhood.data.providers.market_clients import ENERGY_CHARTS, ENTSOE, SECOND_AUCTION
from gridhood.data.providers.records import Record, joined, merged
from gridhood.data.providers.run_data import local_collector
from gridhood.data.providers.weather_clients import ARCHIVE, FORECAST, RECENT, WeatherPoint
from gridhood.data.providers.weather_forecasts import from_earlier_runs
from tests.data.providers.replay import FAULTS, TOKEN, a44, at_s, open_meteo

SPOT = WeatherPoint.near("open-meteo", 50, 10)
FEBRUARY = at_s("2026-02-02T00:00+01:00"), at_s("2026-02-04T00:00+01:00")


def stored(series, start_s, end_s):
    return filled(local_collector().archive.read(series, *reach(start_s, end_s)), start_s, end_s)


def prices(zone, start, end):
    assert local_collector().prices(zone, at_s(start), at_s(end)) is None
    return stored(f"prices/{zone}", at_s(start), at_s(end))


@pytest.mark.parametrize(
    ("zone", "day", "start", "end", "steps", "total"),
    [
        ("DE-LU", "2024-10-06", "2024-10-05T22:00Z", "2024-10-07T22:00Z", 48, 3326.83),
        ("DE-LU", "2026-02-02", "2026-02-01T23:00Z", "2026-02-03T23:00Z", 192, 19797.06),
        ("ES", "2025-09-29", "2025-09-28T22:00Z", "2025-10-02T22:00Z", 384, 4 * 3404.73 + 16632.97),
        ("ES", "2025-10-26", "2025-10-25T22:00Z", "2025-10-26T23:00Z", 100, 5127.97),
        ("FR", "2023-05-07", "2023-05-06T22:00Z", "2023-05-08T22:00Z", 48, 4196.87),
        ("NL", "2024-09-02", "2024-09-01T22:00Z", "2024-09-02T22:00Z", 24, 2766.26),
    ],
)
def test_each_recorded_answer_gives_the_coupled_auction_and_is_asked_for_once(
    replay, clock, recorded, zone, day, start, end, steps, total
):
    replay.answers["A44"] = recorded(f"entsoe/a44_{zone}_{day}*")
    record = prices(zone, start, end)
    assert (len(record.rank), set(record.rank), record.currency) == (steps, {ENTSOE}, "EUR")
    assert record.values["spot_per_kwh"].sum() * 1000 == pytest.approx(total)
    clock.now_s += 86_400
    prices(zone, start, end)
    (request,) = replay.requests
    assert (request["token"], request["contract_MarketAgreement.type"]) == (TOKEN, "A01")
    assert request["in_Domain"] == request["out_Domain"]


def test_without_a_token_energy_charts_is_asked_within_its_two_calls_a_minute(replay, clock, recorded, monkeypatch):
    monkeypatch.delenv("GRIDHOOD_ENTSOE_TOKEN")
    replay.answers["charts/price"] = recorded("prices/energy-charts_price*")
    for zone in ("DE-LU", "AT", "IT-NORD"):
        record = prices(zone, "2024-12-09T23:00Z", "2024-12-11T23:00Z")
    assert (record.values["spot_per_kwh"].sum(), set(record.rank)) == (pytest.approx(9.99535), {ENERGY_CHARTS})
    assert (replay.requests[2]["bzn"], replay.requests[2]["start"]) == ("IT-North", "2024-12-10")
    assert len(clock.pauses) == 1
    assert 0 < clock.pauses[0] <= 60


def test_energy_charts_keeps_each_day_s_own_resolution(replay, monkeypatch):
    monkeypatch.delenv("GRIDHOOD_ENTSOE_TOKEN")
    start_s, switch_s = at_s("2025-09-29T22:00Z"), at_s("2025-09-30T22:00Z")
    times = [*range(start_s, switch_s, 3600), *range(switch_s, switch_s + 86_400, 900)]
    replay.answers["charts/price"] = json.dumps({"unix_seconds": times, "price": list(range(120))}).encode()
    record = prices("DE-LU", "2025-09-29T22:00Z", "2025-10-01T22:00Z")
    assert record.values["spot_per_kwh"] * 1000 == pytest.approx([*np.repeat(range(24), 4), *range(24, 120)])


@pytest.mark.slow
def test_a_backfill_pages_and_spans_less_than_a_year_a_request(replay):
    def page(query):
        start_s, end_s = (at_s(f"{query[edge][:8]}T{query[edge][8:]}Z") for edge in ("periodStart", "periodEnd"))
        assert end_s - start_s < 365 * 86_400
        starts = np.arange(start_s, end_s, 86_400).astype("datetime64[s]")[int(query["offset"]) :][:100]
        return a44({f"{start}Z": [50] * 24 for start in starts})

    replay.answers["A44"] = page
    record = prices("DE-LU", "2024-01-01T00:00+01:00", "2025-02-01T00:00+01:00")
    assert (len(record.rank), set(record.rank)) == (397 * 24, {ENTSOE})
    assert [request["offset"] for request in replay.requests] == ["0", "100", "200", "300", "0"]


def test_a_missing_day_is_filled_by_the_clock_and_replaced_when_it_comes(replay, clock, recorded):
    """The 25-hour day has 02:00 twice, and both take the day before's 02:00."""
    clock.set("2025-10-25T14:00+02:00")
    days, span = {"2025-10-25T00:00+02:00": list(range(24))}, ("2025-10-24T22:00Z", "2025-10-26T23:00Z")
    replay.answers["A44"] = a44(days, "10YES-REE------0")
    record = prices("ES", *span)
    assert record.rank.tolist() == [ENTSOE] * 24 + [FILLED] * 25
    assert record.values["spot_per_kwh"][24:] * 1000 == pytest.approx([0, 1, 2, *range(2, 24)])
    replay.answers["A44"] = recorded("entsoe/acknowledgement*")
    clock.now_s += 301
    assert FILLED in prices("ES", *span).rank
    replay.answers["A44"] = recorded("entsoe/a44_ES_2025-10-26*")
    assert FILLED in prices("ES", *span).rank, "it is not asked again within five minutes"
    clock.now_s += 301
    record = prices("ES", *span)
    assert (set(record.rank), record.values["spot_per_kwh"][96:].sum()) == ({ENTSOE}, pytest.approx(5.12797))


def test_the_second_auction_stands_in_until_the_coupled_one_comes_and_never_after(replay, clock, recorded):
    both = recorded("entsoe/a44_DE-LU_2026-02-02*")
    second = re.sub(
        rb"(?s)<TimeSeries>.*?</TimeSeries>", lambda one: one[0] * (b"Component.position>2<" in one[0]), both
    )
    for answer, rank, total in (
        (second, SECOND_AUCTION, 19.59055),
        (both, ENTSOE, 19.79706),
        (second, ENTSOE, 19.79706),
    ):
        replay.answers["A44"], clock.now_s = answer, clock.now_s + 301
        local_collector().prices("DE-LU", FEBRUARY[0] - 86_400, FEBRUARY[1])
        record = stored("prices/DE-LU", *FEBRUARY)
        assert (set(record.rank), record.values["spot_per_kwh"].sum()) == ({rank}, pytest.approx(total))
    assert len(replay.requests) == 3


def test_a_gap_a_worse_source_or_a_coarser_step_never_replaces_a_value():
    def record(step_s, values, rank):
        return Record.of(0, step_s, {"x": np.array(values, float)}, rank, 0)

    old = record(1800, [1, 2, np.nan, 4], 2)
    assert merged(old, record(1800, [np.nan, 7, 8, np.nan], 2)).values["x"].tolist() == [1, 7, 8, 4]
    assert merged(old, record(1800, [9, 9, 9, 9], 1)).values["x"].tolist() == [1, 2, 9, 4]
    assert merged(old, record(3600, [9, 9], 2)).values["x"].tolist() == [1, 2, 9, 4]
    assert merged(old, record(3600, [9, np.nan], 3)).rank.tolist() == [3, 3, 0, 2]


def test_the_grid_mix_weighs_each_type_and_leaves_out_storage_and_consumption(replay):
    """300 MW of gas and 100 of wind: (300 x 490 + 100 x 11) / 400. In the third hour only the wind has reported."""

    def series(kind, values, side="in"):
        points = "".join(
            f"<Point><position>{n}</position><quantity>{v}</quantity></Point>" for n, v in enumerate(values, 1)
        )
        return (
            f"<TimeSeries><{side}BiddingZone_Domain.mRID>10YNL----------L</{side}BiddingZone_Domain.mRID>"
            f"<MktPSRType><psrType>{kind}</psrType></MktPSRType><Period><timeInterval><start>2024-09-01T22:00Z</start>"
            f"<end>2024-09-02T01:00Z</end></timeInterval><resolution>PT60M</resolution>{points}</Period></TimeSeries>"
        )

    parts = series("B04", [300, 300]), series("B19", [100, 300, 50]), series("B10", [999]), series("B05", [999], "out")
    replay.answers["A75"] = f"<GL_MarketDocument>{''.join(parts)}</GL_MarketDocument>".encode()
    span = at_s("2024-09-01T22:00Z"), at_s("2024-09-02T01:00Z")
    assert local_collector().mix("NL", *span) is None
    values = stored("mix/NL", *span).values
    assert values["carbon_g_per_kwh"] == pytest.approx([370.25, 250.5, np.nan], nan_ok=True)
    assert values["green_share"] == pytest.approx([0.25, 0.5, np.nan], nan_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("provider", ["ENTSO-E", "Energy-Charts", "Open-Meteo", "Weatherbit"])
def test_a_fault_is_named_and_loses_nothing(replay, clock, recorded, monkeypatch, provider, fault):
    route, file, series, now = {
        "ENTSO-E": ("A44", "entsoe/a44_NL*", "prices/NL", "2024-09-02T13:00Z"),
        "Energy-Charts": ("charts/price", "prices/energy-charts_price*", "prices/NL", "2024-12-11T13:00Z"),
        "Open-Meteo": ("meteo/v1/forecast", "weather/open-meteo_f*", SPOT.series("weather"), "2026-03-03T12:00Z"),
        "Weatherbit": (
            "bit/forecast/hourly",
            "weather/weatherbit*",
            "weather/weatherbit/50.0/10.0",
            "2019-03-30T15:00Z",
        ),
    }[provider]
    if provider == "Energy-Charts":
        monkeypatch.delenv("GRIDHOOD_ENTSOE_TOKEN")
    replay.answers[route] = recorded(file)
    clock.set(now)

    def collect():
        span = clock.now_s, clock.now_s + 2 * 86_400
        if series.startswith("prices"):
            error = local_collector().prices("NL", *span)
        else:
            error = local_collector().weather(SPOT._replace(provider=provider.lower()), *span)
        return error, local_collector().archive.read(series, 0, 2**40)

    error, before = collect()
    assert (error, bool(before)) == (None, True)
    if FAULTS[fault] == FAULTS["slow"]:
        monkeypatch.setenv("GRIDHOOD_PROVIDER_TIMEOUT_S", "0.1")
    replay.fault, replay.answers["bit/current"], clock.now_s = fault, recorded(file), clock.now_s + 3601
    error, after = collect()
    assert error.startswith(provider)
    assert FAULTS[fault] in error
    assert TOKEN not in error
    assert after.keys() == before.keys()
    assert all(after[day].says_the_same(before[day]) for day in before)


def test_passing_faults_are_retried_and_a_ban_is_sat_out(replay, clock):
    replay.answers["A44"] = a44({"2026-02-02T00:00+01:00": [50] * 48})
    replay.next_faults += ["503", "429 7"]
    assert local_collector().prices("DE-LU", *FEBRUARY) is None
    assert (clock.pauses, set(stored("prices/DE-LU", *FEBRUARY).rank)) == ([1, 7], {ENTSOE})
    replay.next_faults.append("429")
    assert "429" in local_collector().prices("AT", *FEBRUARY)
    assert "left alone for 600 s" in local_collector().prices("BE", *FEBRUARY)
    assert len(replay.requests) == 4
    clock.now_s += 601
    assert local_collector().prices("BE", *FEBRUARY) is None


def test_every_forecast_is_kept_and_the_archive_has_the_last_word(replay, clock):
    noon_s, collector = at_s("2026-03-03T12:00Z"), local_collector()

    def at_noon():
        record = joined(collector.archive.read(SPOT.series("weather"), 0, 2**40), noon_s, noon_s + 1)
        record = record.on(noon_s, noon_s + 3600)
        return record.rank[0], record.values["ghi_w_m2"][0]

    for now, route, sun, rank in (
        ("2026-03-02T09:00Z", "forecast", 100, FORECAST),
        ("2026-03-02T10:00Z", "forecast", 200, FORECAST),
        ("2026-03-03T15:00Z", "forecast", 300, RECENT),
        ("2026-03-12T15:00Z", "archive", 400, ARCHIVE),
    ):
        clock.set(now)
        replay.answers[f"meteo/v1/{route}"] = open_meteo("2026-03-02T00:00Z", 72, shortwave_radiation=sun)
        assert collector.weather(SPOT, noon_s, noon_s + 1) is None
        assert at_noon() == (rank, sun)
    collector.weather(SPOT, clock.now_s, clock.now_s + 1)
    assert at_noon() == (ARCHIVE, 400)
    issues = collector.archive.read(SPOT.series("issues"), 0, noon_s)
    said = {issued_s: issue.on(noon_s, noon_s + 1).values["ghi_w_m2"][0] for issued_s, issue in issues.items()}
    assert said == {at_s("2026-03-02T09:00Z"): 100, at_s("2026-03-02T10:00Z"): 200}


def test_weatherbit_gives_the_estimate_with_clouds_and_the_current_hour(replay, clock, recorded):
    clock.set("2019-03-30T14:20Z")
    spot, now = (
        WeatherPoint.near("weatherbit", 51.05, 13.74),
        {"ts": clock.now_s - 300, "solar_rad": 321, "ghi": 600, "temp": 17},
    )
    replay.answers["bit/current"] = json.dumps({"count": 1, "data": [now | {"wind_spd": None}]}).encode()
    replay.answers["bit/forecast/hourly"] = recorded("weather/weatherbit*")
    assert local_collector().weather(spot, clock.now_s, clock.now_s + 3600) is None
    days = local_collector().archive.read(spot.series("weather"), 0, 2**40)
    record = joined(days, clock.now_s, at_s("2019-04-02T00:00Z"))
    assert record.values["ghi_w_m2"][record.rank == RECENT].tolist() == [321]
    assert record.edges_s[:-1][record.rank == RECENT].tolist() == [at_s("2019-03-30T14:00Z")]
    # The values are instants, so an hour is the mean of its two ends, and the last one holds.
    instants = [hour["solar_rad"] for hour in json.loads(recorded("weather/weatherbit*"))["data"]]
    expected = 8394.47 + (instants[-1] - instants[0]) / 2
    assert record.values["ghi_w_m2"][record.rank == FORECAST].sum() == pytest.approx(expected, abs=0.01)


def test_an_issue_from_earlier_runs_holds_nothing_that_was_predicted_after_it(replay):
    sun = {f"shortwave_radiation_previous_day{days}": days for days in (1, 2, 3)}
    replay.answers["runs/v1/forecast"] = open_meteo("2026-02-01T00:00Z", 200, **sun)
    span = FEBRUARY[0], FEBRUARY[0] + 5 * 86_400
    assert local_collector().earlier_runs(SPOT, *span) is None
    first, *_ = from_earlier_runs(joined(local_collector().archive.read(SPOT.series("earlier"), *span), *span))
    assert first.issued_s == first.weather.start_s == at_s("2026-02-02T10:00Z")
    assert first.weather.ghi_w_m2.tolist() == [1] * 18 + [2] * 24 + [3] * 24
