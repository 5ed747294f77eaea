"""Many clients at once on a server that is solving plans. Exits with 1 if a request fails."""

import argparse
import asyncio
import os
import random
import re
import secrets
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
import numpy as np

EXAMPLES = Path(__file__).parents[1] / "examples"
API = "/api/v1"
STREETS_AT_ONCE = 2
# Out of 100 requests.
MIX = {
    "GET /healthz": 25,
    "GET /runs/{id}": 45,
    "GET /runs": 10,
    "GET /scenarios": 8,
    "GET /results/{id}": 10,
    "POST /plans": 1,
    "POST /runs": 1,
}


class Load:
    """Sends the clients' requests to one server, and notes their times and failures."""

    def __init__(self, url: str, token: str) -> None:
        self.url, self._tls = url.rstrip("/"), httpx.create_ssl_context()
        self.operator = self.client(token)
        self.name = f"load-{secrets.token_hex(4)}"
        self.seconds: defaultdict[str, list[float]] = defaultdict(list)
        self.failures: Counter[str] = Counter()
        self.runs: list[str] = []

    def client(self, token: str) -> httpx.AsyncClient:
        headers = {"authorization": f"Bearer {token}"} if token else {}
        # Shorter than the server's 5 s, so that no request meets a connection that is closing.
        limits = httpx.Limits(keepalive_expiry=3)
        options: dict[str, Any] = {"timeout": 120, "verify": self._tls, "trust_env": False, "limits": limits}
        return httpx.AsyncClient(base_url=self.url, headers=headers, **options)

    async def call(self, method: str, path: str, **options: Any) -> Any:
        answer = (await self.operator.request(method, API + path, **options)).raise_for_status()
        return answer.json() if answer.content else None

    async def run_to_end(self, example: str) -> str:
        self.runs.append(id := (await self.call("POST", "/runs", json={"scenario_id": f"{self.name}-{example}"}))["id"])
        while (run := await self.call("GET", f"/runs/{id}"))["status"] != "done":
            if run["status"] in ("failed", "stopped"):
                raise RuntimeError(f"The run {id} is {run['status']}: {run['error']}")
            await asyncio.sleep(0.2)
        return id

    async def keep_solving(self, until_s: float) -> None:
        while time.monotonic() < until_s:
            await self.run_to_end("street")

    async def plans_solved(self) -> int:
        """Zero where the optimiser is another process than the gateway."""
        text = (await self.operator.get("/metrics")).text
        return round(sum(map(float, re.findall(r"^gridhood_plan_seconds_count\S* (\S+)", text, re.MULTILINE))))

    async def be_a_client(self, number: int, token: str, done: str, until_s: float, pause_s: float) -> None:
        draws, home = random.Random(number), {"scenario_id": f"{self.name}-home"}
        bodies: dict[str, Any] = {"POST /plans": home, "POST /runs": {**home, "controllers": ["earliest"]}}
        async with self.client(token) as client:
            while time.monotonic() < until_s:
                await asyncio.sleep(draws.uniform(0, 2 * pause_s))
                (kind,) = draws.choices(list(MIX), list(MIX.values()))
                method, path = kind.split()
                path = path.format(id=done if "results" in path else draws.choice(self.runs))
                began_s = time.perf_counter()
                try:
                    answer = await client.request(
                        method, path if path == "/healthz" else API + path, json=bodies.get(kind)
                    )
                except httpx.TransportError as error:
                    self.failures[f"{kind}: {error!r}"] += 1
                    continue
                self.seconds[kind].append(time.perf_counter() - began_s)
                if not answer.is_success:
                    self.failures[f"{kind}: {answer.status_code} {answer.text[:200]}"] += 1

    async def measure(self, clients: int, seconds: float, pause_s: float, must_clear_up: bool) -> None:
        for example in ("home", "street"):
            await self.call(
                "PUT", f"/scenarios/{self.name}-{example}", content=(EXAMPLES / f"{example}.yaml").read_bytes()
            )
        wanted = [{"name": f"{self.name}-{number}", "role": "editor", "days": 1} for number in range(clients)]
        tokens = [(await self.call("POST", "/tokens", json=each))["token"] for each in wanted]
        done = await self.run_to_end("home")
        print(f"Measuring for {seconds:g} s", file=sys.stderr, flush=True)
        plans_before, began_s = await self.plans_solved(), time.monotonic()
        async with asyncio.TaskGroup() as group:
            until_s = began_s + seconds
            solving = [group.create_task(self.keep_solving(until_s)) for _ in range(STREETS_AT_ONCE)]
            await asyncio.gather(
                *(self.be_a_client(n, token, done, until_s, pause_s) for n, token in enumerate(tokens))
            )
            for task in solving:
                task.cancel()
        self.report(clients, time.monotonic() - began_s, await self.plans_solved() - plans_before)
        if must_clear_up:
            await self.clear_up(clients)
        await self.operator.aclose()

    def report(self, clients: int, seconds: float, plans: int) -> None:
        count = sum(map(len, self.seconds.values()))
        print(f"{clients} clients, {count} answers in {seconds:.0f} s, {self.failures.total()} failed")
        print(f"{plans} plans solved meanwhile in the gateway's process\n")
        print(f"{'ms':20}{'answers':>8}{'median':>8}{'95%':>8}{'99%':>8}{'longest':>8}")
        for kind in MIX:
            if times := self.seconds[kind]:
                figures = 1000 * np.percentile(times, [50, 95, 99, 100])
                print(f"{kind:20}{len(times):8}" + "".join(f"{figure:8.0f}" for figure in figures))
        for failure, number in self.failures.most_common():
            print(f"{number} x {failure}")

    async def clear_up(self, clients: int) -> None:
        for number in range(clients):
            await self.call("DELETE", f"/tokens/{self.name}-{number}")
        for scenario in (f"{self.name}-home", f"{self.name}-street"):
            while runs := (await self.call("GET", "/runs", params={"scenario_id": scenario}))["items"]:
                for run in runs:
                    await self.operator.post(f"{API}/runs/{run['id']}/stop")
                    await self.call("DELETE", f"/runs/{run['id']}")
            await self.call("DELETE", f"/scenarios/{scenario}?erase=true")


@contextmanager
def server(url: str | None) -> Iterator[tuple[str, str]]:
    """The address and an operator's token."""
    if url:
        yield url, os.environ.get("GRIDHOOD_TOKEN", "")
        return
    token = secrets.token_hex(24)
    env = {name: value for name, value in os.environ.items() if not name.startswith("GRIDHOOD_")}
    env |= {"GRIDHOOD_ADMIN_TOKEN": token, "GRIDHOOD_LOG_LEVEL": "warning"}
    with tempfile.TemporaryDirectory() as data:
        command = [sys.executable, "-m", "gridhood_cli", "serve", "--port", "0", "--data", data]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as process:
            try:
                assert process.stdout
                yield process.stdout.readline().removeprefix("Serving at ").strip(), token
            finally:
                process.terminate()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--pause", type=float, default=0.25, help="a client's mean seconds between requests")
    parser.add_argument("--server", help="with an operator's token in GRIDHOOD_TOKEN. Default: a new `gridhood serve`")
    arguments = parser.parse_args()
    with server(arguments.server) as (url, token):
        load = Load(url, token)
        asyncio.run(load.measure(arguments.clients, arguments.seconds, arguments.pause, bool(arguments.server)))
    return int(bool(load.failures))


if __name__ == "__main__":
    sys.exit(main())
