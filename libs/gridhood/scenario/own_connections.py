"""Checks where a site's groups have grid connections of their own, and outages."""

from gridhood.core.document import KeyPath
from gridhood.scenario.loading import Scenario
from gridhood.scenario.spec import GroupSpec

MAX_CONNECTIONS = 50

# What the root can say of all the connections in it.
_SHARED_KEYS = frozenset({
    "id", "labels", "location", "member", "copies", "copy_number", "phases", "network", "groups", "outages",
    "source_voltage_pu", "nominal_voltage_v", "voltage_band_pu",
})  # fmt: skip


def check_connections(scenario: Scenario) -> None:
    """A site is one connection at its root, or else the root holds connections and islands, and nothing more."""
    root = scenario.spec.grid
    if root.own_connection:
        remedy = "Remove it. For several connections, give it to each group in the root"
        raise scenario.error(("grid", "own_connection"), "the root is the site's connection already", remedy)
    _check_groups_in(scenario, root, ("grid",))
    if any(group.own_connection for group in root.groups):
        _check_holder(scenario)


def _check_groups_in(scenario: Scenario, parent: GroupSpec, parent_key: KeyPath) -> None:
    for index, group in enumerate(parent.groups):
        key = (*parent_key, "groups", index)
        if group.own_connection and parent is not scenario.spec.grid:
            cause = f"'{group.id}' lies in '{parent.id}', so it cannot have a grid connection of its own"
            raise scenario.error((*key, "own_connection"), cause, "Move it to the root's groups, or remove this key")
        if group.own_connection and group.islanded:
            remedy = "Remove islanded or own_connection. For times without the grid, use outages"
            raise scenario.error((*key, "islanded"), "an island has no grid connection", remedy)
        if group.outages is not None and not group.own_connection:
            remedy = "Move them to the root, or to a group with own_connection"
            raise scenario.error((*key, "outages"), "only a grid connection can have outages", remedy)
        _check_groups_in(scenario, group, key)


def _check_holder(scenario: Scenario) -> None:
    root = scenario.spec.grid
    for name, field in type(root).model_fields.items():
        if name not in _SHARED_KEYS and getattr(root, name) != field.get_default(call_default_factory=True):
            cause = f"the site's groups have their own connections, so no power passes '{root.id}' itself"
            raise scenario.error(("grid", name), cause, f"Move {name} to the group whose connection it belongs to")
    for index, group in enumerate(root.groups):
        if not (group.own_connection or group.islanded):
            cause = f"nothing feeds '{group.id}', since its neighbours have grid connections of their own"
            remedy = "Give it `own_connection: true` too, or move it into one of them"
            raise scenario.error(("grid", "groups", index), cause, remedy)
    number = sum(1 if group.count is None else group.count for group in root.groups if group.own_connection)
    if number > MAX_CONNECTIONS:
        cause = f"the site has {number:,} grid connections; the most is {MAX_CONNECTIONS}"
        remedy = "Homes on one feeder are groups with a tariff each, and need no own_connection"
        raise scenario.error(("grid", "groups"), cause, remedy)
