"""The kinds of entry in GreenCharge open data, and the names of their files."""

import re
from dataclasses import dataclass
from functools import cached_property

from gridhood.data.formats.folders import base_name

GREEN_SOURCES = ("Biomass", "Geothermal", "Hydro", "Marine", "OtherRES", "Solar", "WindOffShore", "WindOnShore")
OTHER_SOURCES = (
    *("Lignite", "Coal", "Gas", "HardCoal", "Oil", "Shale", "Peat", "OtherFossil", "HydroPumped", "Nuclear", "Waste"),
)
_LISTED = "EntryTime@ ExitTime@?"


@dataclass(frozen=True)
class Tag:
    """A column of an open data file."""

    name: str
    form: str  # text, time, number or percent
    required: bool


@dataclass(frozen=True)
class Kind:
    """A kind of entry, such as a charge point or its energy log, with its tags.

    In `spelled`, @ marks a time, # a number, % a percentage and ? what is optional. The first tag is the id.
    """

    name: str
    spelled: str
    log: str = ""  # what its log entries are: a `counter` that only rises, a `balance` that may fall, or `values`
    owner: str = ""  # the kind of entry that its id refers to

    @cached_property
    def tags(self) -> list[Tag]:
        forms = {"@": "time", "#": "number", "%": "percent"}
        return [
            Tag(word.rstrip("@#%?"), forms.get(word.rstrip("?")[-1], "text"), not word.endswith("?"))
            for word in self.spelled.split()
        ]


KINDS = {
    kind.name: kind
    for kind in [
        Kind("MODEL-HC", "MakeM Type PowerLevel"),
        Kind("MODEL-PV", "MakeM Year Type PeakPower# Size# Noct#? Albedo#? TempCoeffP? TempCoeffU? TempCoeffI?"),
        Kind("MODEL-WASH", "MakeM Type Pgms"),
        Kind("MODEL-BAT", "MakeM Type Capacity# CEfficiency% DisCEfficiency% MaxCPower# MaxDisCPower# Cycle#"),
        Kind("MODEL-INV", "MakeM InvType Size# MaxInpPower# MaxOutPower# Efficiency% Type"),
        Kind("MODEL-SEN", "MakeM MaxRes# Type"),
        Kind(
            "MODEL-EV",
            "MakeM BatCap# BatCapNameplate# EffCharAC%? EffDischarAC%? EffCharDC%? EffDischarDC%? MaxChPwrAC#? "
            "MaxChPwrDC#? MaxDischPwrAC#? MaxDischPwrDC#?",
        ),
        Kind("LOC", f"LOC Demo {_LISTED} MeterID MaxPower"),
        Kind("HC", f"HCID LOC {_LISTED} MakeM SUBLOC?"),
        Kind("PV", f"SolarPlantID LOC {_LISTED} PeakPower# BatteryID? InvMakeM InvNum# PVpanels"),
        Kind("WASH", f"WashID LOC {_LISTED} MakeM"),
        Kind("EV", f"EVID {_LISTED} Distance#? MakeM"),
        Kind("BAT", f"BatID LOC {_LISTED} MakeM Year InvMakeM InvNum#"),
        Kind("SEN", f"SensorID LOC {_LISTED} MakeM SUBLOC?"),
        Kind("CP", f"CPID LOC CPName {_LISTED} ChrgCap#? Com? Connector"),
        Kind("METRE", f"MeterID LOC {_LISTED}"),
        Kind("PRICE", f"PriceModelID LOC Type {_LISTED} Payer Receiver TariffID"),
        Kind("TARIFF", f"PriceModelID TariffID {_LISTED} StartTime EndTime? Type? PriceType Period? Unit Price"),
        Kind(
            "BOOKING-CP",
            "ReqID CPID? LOC ChrgSessID? Time@ EVID Conn EventType Status ChrgConstraint? PriceModelID? TariffID? SwID",
        ),
        Kind(
            "ENERGY-CHARGE",
            "CPID LOC ChrgSessID Time@ EVID PluginTime@ PlugoutTime@ SOCStart#? SOCEnd#? ChrgTime MaxChACPower#? "
            "MaxChDCPower#? MaxDischACPower#? MaxDischDCPower#? SwID PowerCh#?",
            "balance",
            "CP",
        ),
        Kind("ENERGY-HC", "HCID SwID Time@ SetPt AllowedDev#? AST@ AET@", "counter", "HC"),
        Kind("ENERGY-WASH", "WashID Time@ EST@ LET@ AST@ AET@ Pgm SwID", "counter", "WASH"),
        Kind("ENERGY-PV", "PlantID Time@ PriceModelID? SwID", "counter", "PV"),
        Kind("ENERGY-BAT", "BatID Time@ SOCStart# SOCEnd# SwID", "balance", "BAT"),
        Kind("ENCHAR-IMP-EXP", "MeterID Time@ SwID", "balance", "METRE"),
        Kind("ENCHAR-PG-COST", "LOC Type Time@ PriceUnit", "values"),
        Kind("ENCHAR-PG-MIX", f"LOC Time@ Start@ End@ {'% '.join(GREEN_SOURCES + OTHER_SOURCES)}% SwID"),
        Kind("MET-PREDICTION", "LOC Time@ PredTime@ Type Unit", "values"),
        Kind("MET-MEASUREMENT", "LOC SensorID? Time@ Type Unit", "values"),
        Kind("SEN-MEASUREMENT", "SensorID Time@ Type Unit", "values"),
    ]
}
CONSTRAINT = Kind("", "EST@? LFT@? EnergyStart#? EnergyEnd#? EnergyMin#? SOCStart%? SOCEnd%? Priority#? V2G?")

_STAMP = r"\d{8}T\d{6}"
_TYPES = "|".join(name for name in KINDS if "-" not in name)
_LOGS = "|".join(name for name in KINDS if "-" in name and not name.startswith("MODEL"))
_LIST_NAME = re.compile(rf"(MODEL|INDIVIDUAL)-.+-{_STAMP}-({_TYPES})")
_LOG_NAME = re.compile(rf"LOG-.+-.+-{_STAMP}-({_LOGS}|BOOKING)(?:-(.+))?")


def kind_named(file: str) -> tuple[Kind | None, str]:
    """What a file's name says that it holds, and of which device."""
    stem = re.sub(r"(?i)\.csv$", "", base_name(file))
    if found := _LIST_NAME.fullmatch(stem):
        return KINDS.get(f"MODEL-{found[2]}" if found[1] == "MODEL" else found[2]), ""
    if found := _LOG_NAME.fullmatch(stem):
        return KINDS.get(found[1], KINDS["BOOKING-CP"]), found[2] or ""
    return None, ""


def in_file_name(id: str) -> str:
    return re.sub(r"[^A-Za-z0-9.-]", "_", id)[-60:]
