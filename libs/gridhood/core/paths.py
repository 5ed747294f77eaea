"""The paths of groups and devices, such as grid/home-1/roof."""


def lies_in(path: str, group: str) -> bool:
    return path == group or path.startswith(f"{group}/")
