"""What a scheduler is told, and how each spelling and transport writes it."""

from dataclasses import dataclass, field

# Said when the simulation starts. The REST clock does not move for them.
TIMELESS = ("CREATE_ENERGY_GROUP", "ENERGY_COST", "ENERGY_MIX")

_POWERS = "capacity max_ch_pow_ac max_ch_pow_cc"
_BAND = "max_all_en min_all_en sb_ch"
_STAY = "id soc_at_arrival actual_departure_time arrival_time charging_point v2g target_soc"

# The words of an XMPP body: a name in lower case stands for that field.
_CODE_BODIES = {
    "CREATE_ENERGY_GROUP": "CREATE_ENERGY_GROUP group powerpeak time",
    "ENERGY_COST": "ENERGY_COST id profile time",
    "ENERGY_MIX": "ENERGY_MIX profile time",
    "CREATE_PRODUCER": "CREATE_PRODUCER id time",
    "PREDICTION_UPDATE": "PREDICTION_UPDATE id profile time",
    "BG": "BG id 0 profile time",
    "HC": "HC id 0 profile time",
    "CREATE_EV": f"CREATE_EV id {_POWERS} {_BAND} sb_dis ch_eff dis_eff v2g time",
    "EV": f"EV {_STAY} time",
    "CREATE_BATTERY": f"CREATE_BATTERY id {_POWERS} {_BAND} ch_eff soc_at_arrival start_time end_time",
    "LOAD": "LOAD id sequence est lst profile time",
    "DELETE_LOAD": "DELETE_LOAD id energy time",
    "SIMULATION_END": "SIMULATION END time",
}
_PAPER_BODIES = _CODE_BODIES | {
    "CREATE_PRODUCER": "CREATE_PRODUCER_PV id time",
    "BG": "BACKGROUND_LOAD id 0 profile time",
    "HC": "HEATING_COOLING_LOAD id 0 nominal_power profile time",
    "CREATE_EV": f"CREATE_EV id {_POWERS} max_dis_pow_cc max_dis_pow_ac {_BAND} sb_dis ch_eff dis_eff v2g time",
    "EV": f"EV {_STAY} priority time",
    "CREATE_BATTERY": f"CREATE_BATTERY id {_POWERS} max_dis_pow_ac max_dis_pow_cc {_BAND} sb_dis ch_eff dis_eff "
    "soc_at_arrival start_time end_time target_soc time",
    "SIMULATION_END": "SIMULATION_END time",
}

# A kind of answer, and the number of the device, session or cycle that it is for.
Target = tuple[str, int]


@dataclass(frozen=True)
class Notice:
    """One event for the scheduler, and the answer that it may bring."""

    subject: str
    time_s: int
    fields: dict[str, str | float] = field(default_factory=dict)
    path: str | None = None
    profile: str | None = None  # the file's content
    target: Target | None = None  # what may be answered from now on
    wants_answer: bool = False


def _word(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value + 0.0:.6f}".rstrip("0").rstrip(".")


def as_json(notice: Notice, profile_url: str | None) -> dict[str, str]:
    """Every value is a string, as in the original."""
    fields = {name: _word(value) for name, value in notice.fields.items() if name != "group"}
    return {"subject": notice.subject} | fields | ({"profile": profile_url} if profile_url else {})


def as_body(notice: Notice, profile_url: str | None, spelling: str) -> str:
    fields: dict[str, str | float] = {**notice.fields, "profile": profile_url or "", "time": notice.time_s}
    template = (_PAPER_BODIES if spelling == "paper" else _CODE_BODIES)[notice.subject]
    return " ".join(_word(fields[word]) if word.islower() else word for word in template.split())
