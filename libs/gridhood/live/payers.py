"""Who pays for a real session: whoever's tag began it, or else the charger's member."""

from dataclasses import replace

import numpy as np

from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.listing import SessionLabel
from gridhood.live.sessions import LiveSession
from gridhood.scenario.inputs import Inputs

# Begins the name of a tag that a charger sends by itself, which says nothing of the driver.
NOBODY = "auto:"


def payer(inputs: Inputs, session: LiveSession) -> str | None:
    """At a member's charger, a name that the scenario does not have is taken for one of that member's tags."""
    name, member = session.tag_name, inputs.devices.members[inputs.devices.paths.index(session.path)]
    if not name or name.startswith(NOBODY):
        return member
    spec = inputs.billing.spec
    is_named = name in inputs.devices.members or name in spec.sharing.shares
    return name if not member or is_named or any(name in model.drivers for model in spec.charging) else member


def with_payers(inputs: Inputs, sessions: list[LiveSession]) -> Inputs:
    """The sessions of `inputs` are those sessions, in their order."""
    chargers, names = (
        inputs.models[CHARGER],
        [payer(inputs, session) if session.tag_name else None for session in sessions],
    )
    numbers = {name: len(chargers.session_labels) + at for at, name in enumerate(dict.fromkeys(filter(None, names)))}
    labelled = replace(chargers.sessions, label=np.array([numbers[name] if name else -1 for name in names], np.int64))
    labels = chargers.session_labels + [SessionLabel(name, {}) for name in numbers]
    return inputs.with_model(CHARGER, replace(chargers, sessions=labelled, session_labels=labels))
