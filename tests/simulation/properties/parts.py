"""Walking through a scenario document."""


def parts(group, path=None):
    """Every group and device with its path, a group before its content."""
    path = path or group["id"]
    yield path, group
    for device in group.get("devices", []):
        yield f"{path}/{device['id']}", device
    for inner in group.get("groups", []):
        yield from parts(inner, f"{path}/{inner['id']}")
