"""PROFEV's input and output bodies, in the code's spelling and in the paper's."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AliasChoices, BaseModel, Field, ValidationError, model_validator

from gridhood.core.errors import InputError
from gridhood.live.senml import finite

T = TypeVar("T", bound=BaseModel)

# In these, a name means the same wherever it stands, under `meta` or not.
_FLAT_GROUPS = ("generic", "load", "photovoltaic", "ESS", "grid", "global_control", "horizons")
INPUT_GROUPS = (*_FLAT_GROUPS, "EV", "chargers", "uncertainty")
OUTPUT_GROUPS = ("generic", "photovoltaic", "ESS", "grid", "error_calculation")
_SECRETS = ("username", "password")
_MAX_DEPTH = 6


class Mqtt(BaseModel):
    """A topic at a broker, as PROFEV names one."""

    host: str = Field(validation_alias=AliasChoices("host", "url"))
    topic: Annotated[str, Field(pattern=r"^[^\x00-\x1f+#]{1,500}$")]
    port: int | None = None
    qos: Literal[0, 1, 2] = Field(1, validation_alias=AliasChoices("qos", "QoS"))
    detachable: bool = False
    reuseable: bool = False


class Source(BaseModel):
    """An input whose values come over MQTT."""

    mqtt: Mqtt
    option: Literal["predict", "pv_predict", "pv_predict_lstm", "preprocess", "event", "sampling"] | None = None


class Sink(BaseModel):
    """Where and how an output is published."""

    mqtt: Mqtt
    unit: Annotated[str, Field(max_length=40)] | None = None
    horizon_values: bool = Field(True, validation_alias=AliasChoices("horizon_values", "horizon_steps"))
    base_name: Annotated[str, Field(max_length=200)] | None = None


class Start(BaseModel):
    """The settings with which an optimisation is started."""

    control_frequency: Annotated[float, Field(ge=1, le=1e7)]
    horizon_in_steps: Annotated[int, Field(ge=1, le=1440)]
    dT_in_seconds: Annotated[int, Field(ge=60, le=3600)]
    model_name: str
    repetition: Annotated[int, Field(ge=-1)] = -1
    solver: Literal["ipopt", "glpk", "bonmin", "gurobi", "cbc"] = "cbc"
    optimization_type: Literal["discrete", "MPC", "stochastic"] = "discrete"
    single_ev: bool = False

    @model_validator(mode="before")
    @classmethod
    def _in_the_codes_spelling(cls, body: Any) -> Any:
        """The paper writes `CBC` and `Stochastic_residential`."""
        if not isinstance(body, dict):
            return body
        if isinstance(solver := body.get("solver"), str):
            body = body | {"solver": solver.lower()}
        if body.get("optimization_type") == "Stochastic_residential":
            body = body | {"optimization_type": "stochastic", "single_ev": True}
        return body


Value = float | str | list[float] | Source | None


def checked(model: type[T], body: Any, key: str = "") -> T:
    try:
        return model.model_validate(body)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(str(part) for part in (key, *fault["loc"]) if part != "")
        raise InputError(fault["msg"].removeprefix("Value error, "), "Correct it", key=where or "body") from None


def plain_name(name: str) -> str:
    """The second entry in a list of sources is named like `P_PV~1`, and its constants like `PV_Inv_Max_Power~1`."""
    return name.partition("~")[0]


def _leaves(tree: Any, path: tuple[str, ...], suffix: str = "") -> Iterator[tuple[tuple[str, ...], Any]]:
    if len(path) > _MAX_DEPTH:
        raise InputError("it is nested too deeply", "Put values in a group or its meta", key=path[0])
    own = (*path[:-1], path[-1] + suffix)
    if tree and isinstance(tree, list) and all(isinstance(entry, dict) for entry in tree):
        for number, entry in enumerate(tree):
            yield from _leaves(entry, path, f"~{number}" if number else suffix)
    elif not isinstance(tree, dict):
        yield own, tree
    elif "mqtt" in tree or "datalist" in tree:
        yield own, tree if "mqtt" in tree else tree["datalist"]
        if isinstance(meta := tree.get("meta"), dict):
            yield from _leaves(meta, (*path, "meta"), suffix)
    else:
        for name, part in tree.items():
            yield from _leaves(part, (*path, name), suffix)


def _grouped(body: Any, groups: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if not isinstance(body, dict):
        raise InputError("the body is not a JSON object", f"Send one with keys from {', '.join(groups)}")
    for group, tree in body.items():
        if group not in groups:
            raise InputError(f"{group[:40]!a} is not a known key", f"Use {', '.join(groups)}")
        if not isinstance(tree, dict) or {"mqtt", "datalist"} & tree.keys():
            raise InputError("it is not an object of named values", "Write it as {NAME: ...}", key=group)
        yield from _leaves(tree, (group,))


def read_inputs(body: Any) -> dict[str, Value]:
    """By name: `P_Load`, or for the parts that there are several of, `chargers/cp1/SoC`."""
    values: dict[str, Value] = {}
    for path, leaf in _grouped(body, INPUT_GROUPS):
        name = path[-1] if path[0] in _FLAT_GROUPS else "/".join(part for part in path if part != "meta")
        numbers = [finite(one) for one in (leaf if isinstance(leaf, list) else [leaf])]
        if isinstance(leaf, dict):
            values[name] = checked(Source, leaf, ".".join(path))
        elif leaf is None or isinstance(leaf, str):
            values[name] = leaf
        elif numbers and None not in numbers:
            values[name] = [float(one) for one in leaf] if isinstance(leaf, list) else float(leaf)
        else:
            remedy = "Give a number, a list with a number for each step, or {mqtt: ...}"
            raise InputError("it is not a usable value", remedy, key=".".join(path))
    return values


def read_outputs(body: Any) -> dict[str, Sink]:
    return {path[-1]: checked(Sink, leaf, ".".join(path)) for path, leaf in _grouped(body, OUTPUT_GROUPS)}


def merged(old: Any, new: Any) -> Any:
    """A source or a list is replaced whole. Credentials are not kept: the operator's for that broker are used."""
    if isinstance(new, list):
        return [merged({}, entry) for entry in new]
    if not isinstance(new, dict):
        return new
    if isinstance(mqtt := new.get("mqtt"), dict):
        return new | {"mqtt": {key: value for key, value in mqtt.items() if key not in _SECRETS}}
    old = old if isinstance(old, dict) and "mqtt" not in old else {}
    return old | {name: merged(old.get(name), part) for name, part in new.items()}
