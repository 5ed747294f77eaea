"""A local server that plays every provider, from recorded answers and with the faults that real ones have."""

import json
import threading
from collections import deque
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

TOKEN = "0a1b2c3d-test-token-for-the-replay"
FAULTS = {
    "401": "answered 401",
    "429": "answered 429",
    "503": "answered 503",
    "html": "it is a web page",
    "truncated": "broke off its answer",
    "half": "broken or cut short",
    "empty": "it is empty",
    "slow": "did not answer within",
    "dripping": "did not answer within",
    "dropped": "cannot be reached",
}
_PAGE = b"<html><body><h1>Service unavailable</h1><br></body></html>"
_URLS = {
    "ENTSOE_URL": "entsoe",
    "ENERGY_CHARTS_URL": "charts",
    "OPEN_METEO_URL": "meteo",
    "OPEN_METEO_ARCHIVE_URL": "meteo",
    "OPEN_METEO_PREVIOUS_RUNS_URL": "runs",
    "PVGIS_URL": "pvgis",
    "WEATHERBIT_URL": "bit",
}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        replay, url = self.server, urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        route = query.get("documentType") or url.path.strip("/")
        replay.requests.append({"route": route, "token": self.headers["SECURITY_TOKEN"], **query})
        answer = replay.answers.get(route)
        body = answer(query) if callable(answer) else answer
        fault = replay.next_faults.popleft() if replay.next_faults else replay.fault
        try:
            status, body = body if isinstance(body, tuple) else (200 if body else 204, body)
            self._fail(fault, body) if fault else self._send(status, body or b"")
        except ConnectionError:
            return

    def _fail(self, fault, body):
        if fault[:3].isdigit():
            self._send(int(fault[:3]), _PAGE, retry_after=fault[4:])
        elif fault == "slow":
            self.server.closing.wait(5)
        elif fault == "dripping":
            self._send(200, b"", length=len(body))
            for at in range(len(body)):
                self.wfile.write(body[at : at + 1])
                if self.server.closing.wait(0.02):
                    break
        elif fault == "truncated":
            self._send(200, body[: len(body) // 2], length=len(body))
        elif fault != "dropped":
            self._send(200, {"html": _PAGE, "half": body[: len(body) // 2], "empty": b""}[fault])

    def _send(self, status, body, length=None, retry_after=""):
        self.send_response(status)
        self.send_header("Content-Length", str(length or len(body)))
        if retry_after:
            self.send_header("Retry-After", retry_after)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Replay(ThreadingHTTPServer):
    """`answers` maps a document type or a path to bytes, to a status with bytes, or to a function of the query.

    The fault `429 7` has Retry-After: 7.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answers, self.requests, self.next_faults, self.fault = {}, [], deque(), None
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def environment(self):
        urls = {f"GRIDHOOD_{name}": f"http://127.0.0.1:{self.server_port}/{path}" for name, path in _URLS.items()}
        return urls | {"GRIDHOOD_ENTSOE_TOKEN": TOKEN, "GRIDHOOD_WEATHERBIT_KEY": TOKEN, "NO_PROXY": "127.0.0.1"}

    def asked(self, route):
        return [request for request in self.requests if request["route"] == route]

    def close(self):
        self.closing.set()
        self.shutdown()
        self.server_close()


def at_s(text):
    return round(datetime.fromisoformat(text).timestamp())


def a44(days, area="10Y1001A1001A82H"):
    """Made-up prices: {the day's start: its hourly values in EUR/MWh}."""
    series = []
    for start, prices in days.items():
        start, end = (
            f"{datetime.fromtimestamp(at_s(start) + hours * 3600, UTC):%Y-%m-%dT%H:%MZ}" for hours in (0, len(prices))
        )
        points = "".join(
            f"<Point><position>{number}</position><price.amount>{price}</price.amount></Point>"
            for number, price in enumerate(prices, 1)
            if price is not None
        )
        series.append(
            f"<TimeSeries><in_Domain.mRID>{area}</in_Domain.mRID><currency_Unit.name>EUR</currency_Unit.name><Period>"
            f"<timeInterval><start>{start}</start><end>{end}</end></timeInterval><resolution>PT60M</resolution>"
            f"{points}</Period></TimeSeries>"
        )
    return f"<Publication_MarketDocument>{''.join(series)}</Publication_MarketDocument>".encode()


def open_meteo(first, hours, **variables):
    """Made-up weather. A variable is a number, or a list that repeats."""
    units = {"shortwave_radiation": "W/m²", "temperature_2m": "°C", "wind_speed_10m": "m/s"}
    hourly = {"time": [at_s(first) + 3600 * hour for hour in range(hours)]}
    for name, values in variables.items():
        values = values if isinstance(values, list) else [values]
        hourly[name] = [values[hour % len(values)] for hour in range(hours)]
    named = {name: units.get(name.partition("_previous")[0], "unixtime") for name in hourly}
    return json.dumps({"utc_offset_seconds": 0, "hourly_units": named, "hourly": hourly}).encode()
