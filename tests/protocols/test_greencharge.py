import asyncio
import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhood.core.errors import InputError
from gridhood_bridge.greencharge.replies import read_profile, read_reply
from tests.protocols.prosody import ACCOUNT, PASSWORD, prosody
from tests.protocols.scheduler import Scheduler
from tests.protocols.serving import bridge, finished
from tests.protocols.sites import AT_ONCE_COST, BASE, BOX, START_S, at, site
from tests.services.client import until
from tests.web.conftest import browser  # noqa: F401

slow = pytest.mark.slow
seeded = settings(derandomize=True, max_examples=100, deadline=None)

STAY = {"booked_at": at("05:00"), "arrival": at("09:30"), "departure": at("16:00"), "actual_departure": at("15:00")}
CAR = {"capacity_kwh": 40, "arrival_soc": 0.25, "target_soc": 0.45}
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
DEVICES = [
    BASE,
    {"id": "roof", "type": "pv", "power_kw": 0.5},
    {
        "id": "washer",
        "type": "appliance",
        "runs": [{"earliest_start": at("08:00"), "latest_start": at("13:00"), "profile_kw": [2, 1]}],
    },
    {"id": "heater", "type": "thermal", "nominal_kw": 0.5, "tolerance_kwh": 1, "max_kw": 2},
    {"id": "box", "type": "charger", "max_kw": 10, "efficiency": 0.8, "sessions": [STAY | CAR]},
    {"id": "store", "type": "battery", "capacity_kwh": 10, "max_charge_kw": 3, "max_discharge_kw": 2, **LOSSLESS},
]


def hour(number):
    return str(int(START_S + 3600 * number))


@pytest.fixture(scope="module")
def xmpp_port(tmp_path_factory):
    with prosody(tmp_path_factory.mktemp("prosody")) as port:
        yield port


@pytest.fixture(scope="module")
def api(xmpp_port, tmp_path_factory):
    environment = {
        "GRIDHOOD_XMPP_JID": ACCOUNT,
        "GRIDHOOD_XMPP_PASSWORD": PASSWORD,
        "GRIDHOOD_XMPP_SERVER": f"127.0.0.1:{xmpp_port}",
        "GRIDHOOD_GREENCHARGE_URL": "{url}",
    }
    with bridge(tmp_path_factory.mktemp("data"), "greencharge", environment) as api:
        yield api


def start(api, devices=DEVICES, **controller):
    return api.start(api.store(site({"protocol": "greencharge", "timeout": "60s"} | controller, devices)))


def check_the_day(api, run_id, spelling):
    run = finished(api, run_id)
    lines = api.get(f"/results/{run_id}/theirs.csv").text.splitlines()
    columns = {name: values for name, *values in zip(*(line.split(",") for line in lines), strict=True)}

    def busy_hours(device):
        return {n: round(float(kw), 4) for n, kw in enumerate(columns[f"grid/home/{device}.power_kw"]) if float(kw)}

    assert busy_hours("washer") == {13: 2, 14: 1}
    assert busy_hours("heater") == dict.fromkeys(range(24), 0.5)
    # 8 kWh into the car are 10 at the meter. The paper tells the planned departure, and the car leaves an hour before.
    assert busy_hours("box") == ({14: 5} if spelling == "paper" else {13: 5, 14: 5})
    if spelling == "paper":
        assert busy_hours("store") == {2: 1, 18: -1}
    return run


@slow
@pytest.mark.parametrize("spelling", ["code", "paper"])
def test_a_scheduler_drives_a_day_over_rest(api, spelling):
    run_id, scheduler = start(api, spelling=spelling), Scheduler(api.url, spelling == "paper")

    def misbehave(load):
        scheduler.post({"subject": "ASSIGNED_START_TIME", "id": load["id"], "ast": "soon"})
        scheduler.post({"subject": "ASSIGNED_START_TIME", "id": "[7]:[7]", "ast": load["est"]})
        scheduler.upload("HC_PROFILE", "[1]:[4]", [(0, 0), (60, 1)])

    scheduler.over_rest(misbehave)
    run = check_the_day(api, run_id, spelling)
    reasons = ["not a usable number", "no event with this id", "outside the simulated period"]
    assert all(reason in detail for reason, detail in zip(reasons, scheduler.refusals, strict=True))
    assert "were refused" in " ".join(run["warnings"]) and "did not answer" not in " ".join(run["warnings"])

    def told(subject, *names):
        return [[event[name] for name in names] for event in scheduler.heard if event["subject"] == subject]

    assert scheduler.heard[0] == {"subject": "CREATE_ENERGY_GROUP", "powerpeak": "20000", "time": "0"}
    id = "[1]:[3]:[1]" if spelling == "paper" else "[1]:[3]"
    assert told("LOAD", "id", "sequence", "est", "lst") == [[id, "1", hour(8), hour(13)]]
    assert told("DELETE_LOAD", "id", "energy", "time") == [[id, "3", hour(15)]]
    assert told("EV", "time", "soc_at_arrival", "target_soc") == [[hour(n), "25", "45"] for n in (5, 9.5, 15)]
    assert told("PREDICTION_UPDATE", "time") == [[hour(n)] for n in (0, 6, 12, 18)]
    assert [kwh for _, kwh in scheduler.files["LOAD"]] == [0, 2, 3]
    assert scheduler.files["HC"][2] == [START_S + 7200, 1, 1]
    assert scheduler.files["ENERGY_COST"][2] == [START_S + 7200, 0.1]
    listed = api.read("/messages", run_id=run_id, limit=500)["items"]
    sent = [json.loads(entry["text"])["subject"] for entry in listed if entry["direction"] == "sent"]
    assert sent == [event["subject"] for event in scheduler.heard]
    assert sum(bool(entry["fault"]) for entry in listed) == 3


BODIES = {
    "code": [
        f"CREATE_ENERGY_GROUP [99] 20000 {hour(0)}",
        f"CREATE_PRODUCER [1]:[2] {hour(0)}",
        f"CREATE_BATTERY [1]:[6] 10 3 3 100 0 100 1 50 {hour(0)} {hour(24)}",
        f"BG [1]:[1] 0 URL {hour(0)}",
        f"HC [1]:[4] 0 URL {hour(0)}",
        f"LOAD [1]:[3] 1 {hour(8)} {hour(13)} URL {hour(0)}",
        f"CREATE_EV [1] 40 8 8 100 0 100 0 1 1 0 {hour(5)}",
        f"EV [1] 25 {hour(15)} {hour(9.5)} [1]:[5] 0 45 {hour(5)}",
        f"SIMULATION END {hour(24)}",
    ],
    "paper": [
        f"CREATE_ENERGY_GROUP [0] 20000 {hour(0)}",
        f"CREATE_PRODUCER_PV [1]:[2] {hour(0)}",
        f"CREATE_BATTERY [1]:[6] 10 3 3 2 2 100 0 100 0 1 1 50 {hour(0)} {hour(24)} 50 {hour(0)}",
        f"BACKGROUND_LOAD [1]:[1] 0 URL {hour(0)}",
        f"HEATING_COOLING_LOAD [1]:[4] 0 [2000] URL {hour(0)}",
        f"LOAD [1]:[3]:[1] 1 {hour(8)} {hour(13)} URL {hour(0)}",
        f"CREATE_EV [1] 40 8 8 0 0 100 0 100 0 1 1 0 {hour(5)}",
        f"EV [1] 25 {hour(16)} {hour(9.5)} [1]:[5] 0 45 0 {hour(5)}",
        f"SIMULATION_END {hour(24)}",
    ],
}


@slow
@pytest.mark.parametrize("spelling", BODIES)
def test_a_scheduler_drives_a_day_over_xmpp(api, xmpp_port, spelling):
    run_id = start(api, protocol="greencharge-xmpp", spelling=spelling)
    scheduler = Scheduler(api.url, spelling == "paper")
    asyncio.run(scheduler.over_xmpp(ACCOUNT, PASSWORD, xmpp_port))
    check_the_day(api, run_id, spelling)
    heard = [re.sub(r"http\S+", "URL", body) for body in scheduler.heard]
    assert [body for body in heard if body in BODIES[spelling]] == BODIES[spelling]
    assert not [body for body in heard if heard.count(body) > 1 and not body.startswith("CREATE_ENERGY_GROUP")]
    [refused] = [entry for entry in api.read("/messages", run_id=run_id, limit=500)["items"] if entry["fault"]]
    assert refused["text"] == "what is this?" and "not a known subject" in refused["fault"]


@slow
def test_a_profile_may_lie_after_the_period_if_the_session_does(api):
    stay = {"arrival": at("20:00"), "departure": "2024-06-04T07:00", "energy_kwh": 10}
    run_id, scheduler = start(api, [BOX | {"sessions": [stay]}], spelling="paper"), Scheduler(api.url, True)
    scheduler.over_rest()
    # The guard still gives a car at risk its need, here for the 4 of its 11 hours that lie inside the period.
    assert (finished(api, run_id)["kpis"]["ev_energy_kwh"], scheduler.refusals) == (pytest.approx(10 * 4 / 11), [])


@slow
def test_a_changed_or_cancelled_booking_leaves_uncharged(api):
    booked = {"booked_at": at("01:00"), "arrival": at("09:00"), "departure": at("12:00"), "energy_kwh": 10}
    moved = booked | {"changes": [{"at": at("03:00"), "arrival": at("11:00"), "departure": at("15:00")}]}
    cancelled = booked | {"arrival": at("18:00"), "departure": at("22:00"), "cancelled_at": at("05:00")}
    run_id, scheduler = start(api, [BOX | {"sessions": [moved, cancelled]}]), Scheduler(api.url, False)
    scheduler.plans_bookings = True
    scheduler.over_rest()
    names = ("time", "id", "arrival_time", "actual_departure_time", "target_soc")
    told = [[event[name] for name in names] for event in scheduler.heard if event["subject"] == "EV"]

    def gone(id, when):
        return [hour(when), id, str(int(hour(when)) - 1), hour(when), "0"]

    assert told == [
        [hour(1), "[2]", hour(9), hour(12), "100"],
        [hour(1), "[4]", hour(18), hour(22), "100"],
        gone("[2]", 3),
        [hour(3), "[3]", hour(11), hour(15), "100"],
        gone("[4]", 5),
        gone("[3]", 11),
        [hour(11), "[1]", hour(11), hour(15), "100"],
        [hour(15), "[1]", hour(11), hour(15), "100"],
    ]
    # Only the real stay's profile counts: 10 kWh from 13:00 to 15:00, at 0.10.
    assert (finished(api, run_id)["kpis"]["cost"], scheduler.refusals) == (pytest.approx(1), [])


@slow
def test_a_stopped_run_makes_way_and_a_silent_scheduler_leaves_habits(api, browser):  # noqa: F811
    abandoned = start(api)
    api.wait(abandoned, waiting_for=["bridge"])
    run_id = start(api, [BASE, BOX], timeout="1s")
    api.order(abandoned, "stop")
    until(lambda: "CREATE_ENERGY_GROUP" in api.get(f"{api.url}/getmessage").text)
    assert api.post(f"{api.url}/postanswer", data={"response": "<b>bold</b>"}).status_code == 400
    while api.read(f"/runs/{run_id}")["status"] != "done":
        api.get(f"{api.url}/getmessage")
    run = finished(api, run_id)
    assert run["kpis"]["cost"] == pytest.approx(AT_ONCE_COST)
    assert "did not answer EV within 1 s" in " ".join(run["warnings"])
    assert api.post(f"{api.url}/postanswer", data={"response": "SCHEDULED"}).status_code == 409
    with browser.new_page() as page:
        page.goto(f"{api.url}/runs/{run_id}")
        listed = page.get_by_role("table", name="Messages").inner_text(timeout=120_000)
    assert all(words in listed for words in ("CREATE_EV", "<b>bold</b>", "not a known subject"))


@slow
def test_only_a_listed_page_is_a_scheduler_and_only_with_a_token(tmp_path):
    page, token = {"origin": "http://localhost:8080", "sec-fetch-site": "same-site"}, "made-up-" * 5
    bearer = {"authorization": f"Bearer {token}"}
    with bridge(tmp_path, "greencharge", greencharge_origins=page["origin"], admin_token=token) as api:
        answer = api.get(f"{api.url}/getmessage", headers=page | bearer)
        assert (answer.status_code, answer.headers["access-control-allow-origin"]) == (200, page["origin"])
        asking = {"access-control-request-method": "POST", "access-control-request-headers": "authorization"}
        assert api.options(f"{api.url}/postanswer", headers=page | asking).status_code == 200
        assert api.get("/runs", headers=page | bearer).status_code == 403
        other = page | bearer | {"origin": "http://localhost:8081"}
        assert api.get(f"{api.url}/getmessage", headers=other).status_code == 403
        api.post("/session", json={"token": token})
        assert [api.get(f"{api.url}/getmessage", headers=one).status_code for one in ({}, page)] == [200, 401]


@pytest.mark.parametrize(
    ("text", "id", "start_s"),
    [
        ("ASSIGNED_START_TIME [0]:[1]:[1] 1 1449922200", (0, 1, 1), 1449922200),
        ("ASSIGNED_START_TIME [0]:[1]:1 1449922200 PV [0]:[0]", (0, 1, 1), 1449922200),
        ('{"subject": "ASSIGNED_START_TIME", "id": " [1]:[3] ", "ast": " 1449913400 "}', (1, 3), 1449913400),
        ("HEATING_COOLING_PROFILE [1]:[2] test.csv 1449874800", (1, 2), 0),
    ],
)
def test_the_published_forms_of_an_answer(text, id, start_s):
    reply = read_reply(text, b"0 0\n1 1")
    assert (reply.id, reply.start_s) == (id, start_s)


@seeded
@given(
    st.dictionaries(st.integers(0, 2**31), st.floats(-1e6, 1e6), min_size=2),
    st.sampled_from([" ", ",", ", ", "\t"]),
    st.sampled_from(["\n", "\r\n", " \n\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig"]),
)
def test_a_profile_reads_the_same_however_it_is_saved(rows, gap, end, encoding):
    profile = read_profile("".join(f"{time}{gap}{kwh}{end}" for time, kwh in sorted(rows.items())).encode(encoding))
    assert list(zip(profile.time_s, profile.energy_kwh, strict=True)) == sorted(rows.items())


words = st.sampled_from(["[1]:[2]", "5", "nan", "1e999", "[-1]", "PV"]) | st.text(max_size=4)
subjects = st.sampled_from(["ASSIGNED_START_TIME", "EV PROFILE", "SCHEDULED", "", "{"])
texts = st.builds(lambda subject, rest: " ".join([subject, *rest]), subjects, st.lists(words, max_size=4))
forms = st.fixed_dictionaries({"subject": subjects}, optional={"id": words | st.lists(words), "ast": st.floats()})


@seeded
@given(texts | forms.map(json.dumps), st.none() | st.binary() | st.just(b"1 2\n3 4"))
def test_any_answer_is_whole_or_refused_with_a_reason(text, file):
    try:
        reply = read_reply(text, file)
    except InputError as error:
        assert error.cause and error.remedy
    else:
        assert reply.subject == "SCHEDULED" or (reply.id and abs(reply.start_s) <= 1e11)
        assert bool(reply.profile) == reply.subject.endswith("PROFILE")
