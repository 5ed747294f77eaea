"""Warnings about a site that is valid but probably not what its author meant."""

from gridhood.core.words import some
from gridhood.scenario.layout import Layout


def advice(layout: Layout) -> list[str]:
    """Those about the site as a whole. Each kind of device gives its own."""
    warnings = []
    unmetered = [device.path for device in layout.devices if not device.metered]
    if unmetered and any(group.spec.tariff is not None for group in layout.groups):
        warnings.append(f"No meter lies above {some(unmetered)}, so that energy is free. Give a group above a tariff.")
    return warnings
