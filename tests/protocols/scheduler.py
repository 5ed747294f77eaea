"""A GreenCharge scheduler written from the protocol's description. It imports nothing of Gridhood.

It starts each load at its latest, charges each car evenly over the last two hours of its stay, heats as the profile
says, and has the battery take 1 kWh from 02:00 and give it back from 18:00.
"""

import asyncio
import json
import time

import httpx
import slixmpp

HOUR_S = 3600


class Scheduler:
    def __init__(self, url, is_paper):
        self.http, self.is_paper = httpx.Client(base_url=url, trust_env=False, timeout=60), is_paper
        self.capacities, self.files, self.heard, self.refusals = {}, {}, [], []
        self.plans_bookings = False

    def fetch(self, subject, url):
        rows = [[float(cell) for cell in line.split(" ")] for line in self.http.get(url.strip()).text.splitlines()]
        self.files.setdefault(subject, rows)
        return rows

    def upload(self, subject, id, rows):
        content = "\n".join((", " if self.is_paper else " ").join(map(str, row[:2])) for row in rows)
        files = {"thefile" if self.is_paper else "csvfile": ("test.csv", content)}
        self.post({"subject": subject.replace("_", " ") if self.is_paper else subject, "id": id}, files)

    def post(self, response, files=None):
        answer = self.http.post("/postanswer", data={"response": json.dumps(response)}, files=files)
        if answer.status_code != 200:
            self.refusals.append(answer.json()["detail"])

    def charge(self, id, soc, departure_s, target):
        kwh = self.capacities[id] / 100
        rows = [(int(departure_s) - 2 * HOUR_S, float(soc) * kwh), (int(departure_s), float(target) * kwh)]
        self.upload("EV_PROFILE", id.strip("[]") if self.is_paper else id, rows)

    def store(self, id, start_s):
        rows = [(int(start_s) + hour * HOUR_S, kwh) for hour, kwh in ((2, 5), (3, 6), (18, 6), (19, 5))]
        self.upload("BATTERY_PROFILE", id, rows)

    def over_rest(self, before_load=lambda event: None):
        deadline_s = time.monotonic() + 180
        while time.monotonic() < deadline_s:
            envelope = self.http.get("/getmessage").json()
            if (event := envelope["message"]) == "no new message":
                time.sleep(0.1)
                continue
            assert all(isinstance(value, str) for value in (envelope["time"], envelope["sim_id"], *event.values()))
            self.heard.append(event | {"time": envelope["time"]})
            subject, id = event["subject"], event.get("id")
            rows = self.fetch(subject, event["profile"]) if "profile" in event else None
            if subject == "SIMULATION_END":
                return
            if subject == "LOAD":
                before_load(event)
                self.post({"subject": "ASSIGNED_START_TIME", "id": id, "ast": event["lst"], "producer": "[0]"})
            elif subject == "HC":
                self.upload("HC_PROFILE", id, rows)
            elif subject == "CREATE_BATTERY" and self.is_paper:
                self.store(id, event["start_time"])
            elif subject == "CREATE_EV":
                self.capacities[id] = float(event["capacity"])
            elif subject == "EV":
                ahead_s = int(event["arrival_time"]) - int(envelope["time"])
                if ahead_s == 0 or (ahead_s > 0 and self.plans_bookings):
                    self.charge(id, event["soc_at_arrival"], event["actual_departure_time"], event["target_soc"])
        raise TimeoutError

    def answers_to(self, body):
        self.heard.append(body)
        subject, *words = body.split()
        rows = self.fetch(subject, words[-2]) if words[-2:][0].startswith("http") else None
        done = "SCHEDULED 0.01" if self.is_paper else "SCHEDULED"
        if subject == "LOAD":
            return ["what is this?", f"ASSIGNED_START_TIME {words[0]} {words[1]} {words[3]}", done]
        if subject == ("HEATING_COOLING_LOAD" if self.is_paper else "HC"):
            self.upload("HC_PROFILE", words[0], rows)
        elif subject == "CREATE_BATTERY" and self.is_paper:
            self.store(words[0], words[13])
        elif subject == "CREATE_EV":
            self.capacities[words[0]] = float(words[1])
        elif subject == "EV" and words[-1] == words[3]:
            self.charge(words[0], words[1], words[2], words[6])
        return [done] if subject == "PREDICTION_UPDATE" else []

    async def over_xmpp(self, account, password, port):
        client, bodies = slixmpp.ClientXMPP(f"{account}/actormanager", password), asyncio.Queue()
        client.enable_direct_tls = False
        client.plugin["feature_mechanisms"].unencrypted_scram = True
        client.add_event_handler("session_start", lambda _: client.send_presence())
        client.add_event_handler("message", bodies.put_nowait)
        client.connect("127.0.0.1", port)
        try:
            while not self.heard or not self.heard[-1].startswith("SIMULATION"):
                message = await asyncio.wait_for(bodies.get(), 120)
                assert message["from"].full == f"{account}/taskmanager"
                for answer in await asyncio.to_thread(self.answers_to, message["body"]):
                    client.send_message(mto=message["from"], mbody=answer, mtype="chat")
        finally:
            await client.disconnect()
