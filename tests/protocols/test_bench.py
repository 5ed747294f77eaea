import os
import random
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhood.core.errors import InputError
from gridhood_bridge.bench.fleet import read_fleet
from gridhood_bridge.bench.frames import FrameReader, frame_to
from gridhood_bridge.bench.payloads import read_receipt, read_requests, write_receipt, write_requests
from tests.protocols.radios import Air, received, send_as_the_thesis
from tests.protocols.serving import bridge
from tests.protocols.sites import site
from tests.services.client import command, until

slow = pytest.mark.slow
seeded = settings(derandomize=True, max_examples=100, deadline=None)

LONG, CARS = "0013A20040010203", 16
HEADER = "ev,arrival_slot,slots_available,energy_kwh\n"
HOMES = {"id": "home", "count": CARS, "devices": [{"id": "box", "type": "charger", "max_kw": 4, "sessions": []}]}
STREET = site(
    None,
    [],
    period={"start": "2024-06-03", "end": "2024-06-04T12:00", "step": "15min"},
    tariffs={"flat": {"import": {"per_kwh": 0.3}}},
    grid={"tariff": "flat", "groups": [{"id": "block", "count": 3, "groups": [HOMES]}]},
)


@pytest.fixture
def air():
    with Air(["0000", "0001", "0002", LONG]) as air:
        yield air


def coordinator(folder, air):
    return bridge(folder, "xbee", {"GRIDHOOD_XBEE_PORTS": air.modules["0000"].port})


def start(api, air, **options):
    question = {"scenario_id": api.store(STREET), "port": air.modules["0000"].port, **options}
    return api.put("/benches/day", json=question)


def planned(api, count):
    def done():
        bench = api.read("/benches/day")
        assert not bench["error"]
        return bench if bench["plan"]["requests"] >= count else None

    return until(done)


@slow
@pytest.mark.parametrize("api_mode", [1, 2])
def test_with_three_in_ten_frames_spoilt_each_request_of_a_day_is_scheduled_once(air, tmp_path, api_mode):
    """Two aggregators are the test's own, and keep time with each other. The third is the command."""
    draw, blocks = random.Random(api_mode), {"0001": "grid/block-1", "0002": "grid/block-2", LONG: "grid/block-3"}
    fleets = {
        address: [(car, draw.randrange(1, 97, 8), draw.randint(116, 126), draw.randint(1, 12)) for car in range(1, 17)]
        for address in blocks
    }
    # All stay into the next day, so that none is too late however the processes' clocks lie.
    fleets = {a: [(car, slot, end - slot, kwh) for car, slot, end, kwh in fleet] for a, fleet in fleets.items()}
    (tmp_path / "fleet.csv").write_text(HEADER + "".join(",".join(map(str, row)) + "\n" for row in fleets[LONG]))
    air.api_mode, air.faulty = api_mode, 0.3

    def is_confirmed(address, due):
        if not (has_all := all(row[0] in b"".join(p[1::2] for p in air.modules[address].heard) for row in due)):
            air.send(address, "0000", b"".join(map(bytes, due)) + b"\0")
        return has_all

    with coordinator(tmp_path, air) as api:
        assert start(api, air, aggregators=blocks, api_mode=api_mode).status_code == 200
        # Which frames the air spoils depends on the threads' order, so one with a wrong checksum is made sure of.
        os.write(air.modules["0000"].wire, received("0001", b"\0", api_mode)[:-1] + b"\0")
        for slot in range(1, 97):
            for address in ("0001", "0002"):
                until(lambda: is_confirmed(address, [row for row in fleets[address] if row[1] == slot]))  # noqa: B023
        options = ["--port", air.modules[LONG].port, "--slot-s", 0.08, "--api-mode", api_mode]
        sent = subprocess.run(command("aggregator", tmp_path / "fleet.csv", *options), capture_output=True, text=True)
        bench = planned(api, 3 * CARS)
    assert (sent.returncode, sent.stdout.count("scheduled")) == (0, CARS), sent.stderr
    assert min(air.fates.values()) > 0 and len(air.fates) == 4
    assert bench["duplicates"] > 0 and bench["damaged_frames"] > 0
    wanted = {f"{blocks[a]}/home-{row[0]}/box": row for a, fleet in fleets.items() for row in fleet}
    assert sorted(request["path"] for request in bench["requests"]) == sorted(wanted)
    for path, (_, slot, slots, kwh) in wanted.items():
        power_kw = bench["plan"]["power_kw"][path]
        assert sum(power_kw) / 4 == pytest.approx(kwh, abs=1e-3) == sum(power_kw[slot - 1 : slot - 1 + slots]) / 4


@slow
def test_the_thesis_s_aggregators_need_only_their_radios_acknowledgements(tmp_path):
    addresses, slots = ["0001", "0002", "0003"], range(1, 97, 12)
    with (
        Air([LONG, *addresses]) as air,
        bridge(tmp_path, "xbee", {"GRIDHOOD_XBEE_PORTS": air.modules[LONG].port}) as api,
    ):
        air.faulty = 0.3
        question = {"scenario_id": api.store(STREET), "port": air.modules[LONG].port}
        assert api.put("/benches/day", json=question).status_code == 200
        for car, slot in enumerate(slots, 1):
            for address in addresses:
                assert send_as_the_thesis(air.modules[address], LONG, [(car, slot, 16, car)])
            planned(api, 3 * car)
        bench = api.read("/benches/day")
    assert len(air.fates) == 4 and bench["duplicates"] > 0
    assert not any(air.modules[address].heard for address in addresses)
    wanted_kwh = {f"grid/block-{block}/home-{car}/box": car for block in (1, 2, 3) for car in range(1, 9)}
    assert sorted(request["path"] for request in bench["requests"]) == sorted(wanted_kwh)
    assert {path: sum(bench["plan"]["power_kw"][path]) / 4 for path in wanted_kwh} == pytest.approx(
        wanted_kwh, abs=1e-3
    )


@slow
def test_bad_requests_and_a_restart_change_nothing(air, tmp_path):
    first, second = bytes([1, 41, 16, 4]), bytes([2, 49, 16, 4])
    with coordinator(tmp_path, air) as api:
        assert "GRIDHOOD_XBEE_PORTS" in start(api, air, port=air.modules["0002"].port).text
        assert start(api, air).status_code == 200
        air.send("0001", "0000", b"123")
        air.send(LONG, "0000", first)
        air.send("0001", "0000", bytes([99, 40, 16, 4, 3, 40, 0, 4, 4, 200, 200, 4]) + first + b"\0")
        bench = planned(api, 1)
        until(lambda: air.modules["0001"].heard)
    assert air.modules["0001"].heard == [bytes([0, 99, 1, 3, 1, 4, 1, 1, 0])]
    reasons = ["four-byte", "no aggregator", "numbered 1 to 16", "no slot left", "scenario ends"]
    assert all(reason in text for reason, text in zip(reasons, bench["refusals"], strict=True))
    with coordinator(tmp_path, air) as api:
        until(lambda: air.send("0001", "0000", first + second) and len(api.read("/benches/day")["requests"]) > 1)
        bench = planned(api, 2)
        assert api.delete("/benches/day").status_code == 204 and api.read("/benches") == {}
    assert len(bench["requests"]) == 2
    # At one price, flat is best: 4 kWh over 4 hours, and from noon the 2 kWh left and 4 more over 4 hours.
    assert bench["plan"]["power_kw"]["grid"][40:64] == pytest.approx([1] * 8 + [1.5] * 16, abs=0.15)


@slow
def test_the_next_day_begins_when_a_car_comes_again_at_an_earlier_slot(air, tmp_path):
    def receipt(*request):
        heard = air.modules["0001"].heard
        count = len(heard)
        air.send("0001", "0000", bytes([*request, 0]))
        return until(lambda: heard[count:])[0][2]

    with coordinator(tmp_path, air) as api:
        assert start(api, air).status_code == 200
        first_day = [receipt(1, 41, 8, 4), receipt(2, 89, 24, 6)]
        carried_over, changed = receipt(2, 90, 24, 6), receipt(2, 90, 24, 9)
        second_day = [receipt(1, 5, 8, 2), receipt(1, 5, 8, 2), receipt(2, 9, 8, 1), receipt(2, 21, 8, 1)]
        bench = planned(api, 4)
    # Car 2 stays until slot 17 of the second day, so it cannot come again in slot 9.
    assert (first_day, carried_over, changed, second_day) == ([0, 0], 0, 1, [0, 0, 1, 0])
    stays = [(one["car"], one["day"], one["start_slot"]) for one in bench["requests"]]
    assert (stays, bench["duplicates"]) == ([(1, 1, 41), (2, 1, 89), (1, 2, 101), (2, 2, 117)], 2)
    power_kw = bench["plan"]["power_kw"]["grid/block-1/home-1/box"]
    assert [sum(power_kw[40:48]) / 4, sum(power_kw[100:108]) / 4] == pytest.approx([4, 2], abs=1e-3)


def test_the_frames_of_the_format_s_examples():
    content = bytes.fromhex("7E000D80007D33A2004001020328003432F6 7E000389010075 7E000781000228003432EE")
    assert FrameReader(2).feed(content) == [(LONG, b"42"), ("0002", b"42")]
    # With frame id 0 in place of 1, the checksum is one more than the example's 66.
    assert frame_to(LONG, b"ON", 2) == bytes.fromhex("7E000D0000007D33A20040010203004F4E67")


awkward = st.lists(st.sampled_from([0x7E, 0x7D, 0x11, 0x13, 0, 5]) | st.integers(0, 255), max_size=100).map(bytes)
packets = st.lists(st.tuples(st.sampled_from(["007E", LONG]), awkward), max_size=4)


@seeded
@given(packets, st.sampled_from([1, 2]), st.integers(1, 300), awkward)
def test_frames_are_read_in_any_pieces_after_any_noise(sent, api_mode, size, noise):
    reader, content = FrameReader(api_mode), b"".join(received(*packet, api_mode) for packet in sent)
    reader.feed(noise)
    reader.feed(b"")
    assert [one for at in range(0, len(content), size) for one in reader.feed(content[at : at + size])] == sent


@seeded
@given(st.sampled_from([1, 2]), st.integers(0, 17), st.integers(1, 255))
def test_a_corrupted_frame_is_dropped_and_the_next_is_read(api_mode, at, flip):
    spoilt, reader = bytearray(received("0001", bytes([1, 2, 3, 4, 5, 6, 7, 8, 9]), api_mode)), FrameReader(api_mode)
    spoilt[at] ^= flip
    assert reader.feed(spoilt + received("0002", b"next", api_mode)) + reader.feed(b"") == [("0002", b"next")]


@seeded
@given(st.binary(max_size=100), st.dictionaries(st.integers(1, 255), st.booleans(), max_size=25))
def test_payloads_are_read_whole_or_not_at_all(payload, receipt):
    assert read_receipt(write_receipt(receipt)) == receipt
    assert len(read_receipt(payload)) <= len(payload) // 2
    if payload and len(payload) % 4 == 0:
        assert write_requests(read_requests(payload)) == payload + b"\0"
        assert read_requests(payload + b"\0") == read_requests(payload)
    elif len(payload) % 4 != 1 or len(payload) == 1 or payload[-1]:
        with pytest.raises(ValueError, match="four-byte"):
            read_requests(payload)


def test_a_fleet_s_file(tmp_path):
    (path := tmp_path / "fleet.csv").write_text((HEADER + "1,50,48,8\n2,58,40,12\n").replace(",", ";"), "utf-16")
    assert read_fleet(path) == [(1, 50, 48, 8), (2, 58, 40, 12)]
    for row, words in (("2,58,40,6.5", "energy_kwh"), ("2,300,40,6", "arrival_slot"), ("1,58,40,6", "twice")):
        path.write_text(f"{HEADER}1,50,48,8\n{row}\n")
        with pytest.raises(InputError, match=f"fleet.csv:3: .*{words}"):
            read_fleet(path)
