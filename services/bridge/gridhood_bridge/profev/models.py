"""PROFEV's models as objectives of Gridhood's planners. An upload is data, and is never run."""

from pydantic import BaseModel, ConfigDict

from gridhood.core.document import Document
from gridhood.core.errors import InputError
from gridhood.scenario.objectives import Objective, Weights
from gridhood_bridge.profev.bodies import checked

MAX_MODEL_BYTES = 10_000


class Model(BaseModel):
    """The objective that a model's name stands for."""

    model_config = ConfigDict(extra="forbid")

    objective: Objective


# Using all PV leaves much undecided, so of those plans the one that imports least is taken.
_MAX_PV: Weights = {"curtailment": 1, "import": 0.01}
_AIMS: dict[str, Weights] = {"MinGrid": {"flatten": 1}, "MaxPV": _MAX_PV, "MinPBill": {"cost": 1}}
_OBJECTIVES = {
    **{f"{kind}{aim}": weights for kind in ("Residential", "StochasticResidential") for aim, weights in _AIMS.items()},
    **{f"Residential{aim}GESSCon": weights | {"track": 1} for aim, weights in _AIMS.items()},
    "StochasticResidentialMinGrid_Bolzano": {"flatten": 1},
    "BolzanoResidential": _MAX_PV,
    "CarParkModel": _MAX_PV,
    "CarParkModelMaxPV": _MAX_PV,
    "CarParkModelMinGrid": {"flatten": 1},
    "CarParkModelMinGridBolzano": {"flatten": 1},
    "CarParkModelMinGridGesscon": {"flatten": 1, "track": 1},
    "CarParkModelMinCosts": {"cost": 1},
    "Maximize Self-Consumption": "self_consumption",
    "Maximize Self-Production": "import",
    "MinimizeCosts": "cost",
}
BUILT_IN = {name: Model(objective=objective) for name, objective in _OBJECTIVES.items()}


def read_model(content: bytes) -> Model:
    try:
        body = Document(content, "model").data if len(content) <= MAX_MODEL_BYTES else None
    except InputError:
        body = None
    if not isinstance(body, dict) or "objective" not in body:
        cause = "this is not a declarative model. Code is refused and never run, as it could take over the server"
        raise InputError(cause, 'Send an objective in JSON or YAML, such as {"objective": {"cost": 1, "peak": 0.2}}')
    return checked(Model, body)
