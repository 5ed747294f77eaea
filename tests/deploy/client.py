"""A small run through a gateway."""

from pathlib import Path

from infra.processes import eventually

HOME = Path(__file__).with_name("home.yaml")
# 2 kW for 24 h at 0.25. At one price the battery can only lose, so the best plan leaves it alone.
HOME_COST = 12.0


def run_home(client):
    """Returns the run's id once it is done."""
    scenario = client.post("/api/v1/scenarios", content=HOME.read_bytes(), headers={"content-type": "application/yaml"})
    run = client.post("/api/v1/runs", json={"scenario_id": scenario.raise_for_status().json()["id"]})
    run_id = run.raise_for_status().json()["id"]
    eventually(lambda: client.get(f"/api/v1/runs/{run_id}").json()["status"] in ("done", "failed"), 180)
    state = client.get(f"/api/v1/runs/{run_id}").json()
    assert state["status"] == "done", state
    return run_id


def best_cost(client, run_id):
    return client.get(f"/api/v1/results/{run_id}").raise_for_status().json()["runs"]["bound"]["kpis"]["cost"]
