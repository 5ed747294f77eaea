"""An external controller over HTTP: each car charges in its cheapest steps. It needs nothing of Gridhood."""

import json
import math
import os
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer


def plan(snapshot):
    times, prices = [datetime.fromisoformat(time) for time in snapshot["time"]], snapshot["import_per_kwh"]["grid"]
    power_kw = {}
    for car in snapshot["sessions"]:
        arrival, departure = datetime.fromisoformat(car["arrival"]), datetime.fromisoformat(car["departure"])
        if arrival <= times[0]:
            steps = sorted((step for step, time in enumerate(times) if time < departure), key=prices.__getitem__)
            needed = math.ceil(car["remaining_kwh"] / (car["max_kw"] * snapshot["step_h"]))
            power_kw[car["path"]] = [car["max_kw"] if 0 in steps[:needed] else 0]
    return {"power_kw": power_kw}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        answer = plan(json.loads(self.rfile.read(int(self.headers["content-length"]))))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())


if __name__ == "__main__":
    HTTPServer(("127.0.0.1", int(os.getenv("PORT", "9000"))), Handler).serve_forever()
