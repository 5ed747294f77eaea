"""Energy, power and limits."""

from gridhood.results.accounts.facts import Span
from gridhood.results.kpis.catalogue.entry import Topic, ratio, rest

TOPIC = Topic("Energy and grid")
kpi, total = TOPIC.kpi, TOPIC.total

total("import_kwh", "Import", "kWh", "What the group drew. A meter's two registers are not set off.", "lower")
total("export_kwh", "Export", "kWh", "What the group fed back.")
total(
    "consumption_kwh",
    "Consumption",
    "kWh",
    "The net energy of all devices but generators and storage. What a load feeds in counts as generation.",
)
total(
    "generation_kwh",
    "Generation",
    "kWh",
    "What generators that burn no fuel gave, such as PV and wind, after curtailment, and what loads fed in.",
    "higher",
)
total("fuel_generation_kwh", "Generation from fuel", "kWh", "What generators that burn fuel gave.", "lower")


@kpi("Peak import", "kW", "The highest mean import of one step.", "lower")
def peak_import_kw(span: Span) -> float:
    return float(span.facts.import_kw[span.steps].max())


@kpi("Peak to average", "", "peak_import_kw / mean import.", "lower", "5.10")
def peak_to_average(span: Span) -> float | None:
    return ratio(span.hours * float(span.facts.import_kw[span.steps].max()), span.sum("import_kwh"))


@kpi("Consumption's peak to average", "", "The highest consumption of one step / mean consumption.", "lower", "5.10")
def consumption_peak_to_average(span: Span) -> float | None:
    peak_kw = float(span.facts.by_step["consumption_kwh"][span.steps].max()) / span.step_h
    return ratio(span.hours * peak_kw, span.sum("consumption_kwh"))


def _knows_generation(span: Span) -> bool:
    """Of generation behind a load's meter, only the surplus is seen."""
    return span.sum("unmetered_kwh") <= 0.05 * span.sum("generation_kwh")


@kpi(
    "Self-consumption",
    "share",
    "1 - export_kwh / generation_kwh, kept within 0 to 1. Export from fuel is left out.",
    "higher",
    "5.14.1",
)
def self_consumption(span: Span) -> float | None:
    return rest(span.sum("generation_export_kwh"), span.sum("generation_kwh")) if _knows_generation(span) else None


@kpi(
    "Self-sufficiency",
    "share",
    "1 - (import_kwh + unserved_kwh) / (consumption_kwh + losses_kwh + unserved_kwh), kept within 0 to 1.",
    "higher",
    "5.14.2",
)
def self_sufficiency(span: Span) -> float | None:
    if not _knows_generation(span):
        return None
    unserved_kwh = span.sum("unserved_kwh") if "unserved_kwh" in span.facts.by_step else 0.0
    return rest(span.sum("import_kwh") + unserved_kwh, span.sum("consumption_kwh", "losses_kwh") + unserved_kwh)


total("curtailed_kwh", "Curtailed", "kWh", "Generation that was turned down. For the whole site only.", "lower")
total(
    "co2_kg",
    "CO2",
    "kg",
    "Import x the grid's carbon intensity, step by step, + direct_co2_kg. Import needs `carbon`.",
    "lower",
    "5.12",
)
total("direct_co2_kg", "Direct CO2", "kg", "What the devices themselves emitted, by burning fuel.", "lower")


@kpi("CO2 per kWh", "g/kWh", "co2_kg / consumption_kwh.", "lower", "5.12")
def co2_g_per_kwh(span: Span) -> float | None:
    return ratio(span.known("co2_kg"), span.sum("consumption_kwh") / 1000)


def _own_green_kwh(span: Span) -> float:
    return max(span.sum("generation_kwh") - span.sum("generation_export_kwh"), 0)


def _local_kwh(span: Span) -> float:
    return _own_green_kwh(span) + span.sum("fuel_used_kwh")


@kpi(
    "Local share of the mix",
    "share",
    "Generation not exported, also from fuel, / (that + import_kwh).",
    "higher",
    "5.9",
)
def local_share(span: Span) -> float | None:
    return ratio(_local_kwh(span), _local_kwh(span) + span.sum("import_kwh"))


@kpi(
    "Green share of the mix",
    "share",
    "(Generation not exported + import x the grid's green share) / (that generation + import_kwh). "
    "Generation from fuel counts only in the divisor. Needs the grid's green share.",
    "higher",
    "5.9",
)
def green_share(span: Span) -> float | None:
    if (imported_kwh := span.known("green_import_kwh")) is None:
        return None
    return ratio(_own_green_kwh(span) + imported_kwh, _local_kwh(span) + span.sum("import_kwh"))


@kpi("Battery cycles", "", "Energy taken out of the batteries' cells / their capacity.")
def battery_cycles(span: Span) -> float | None:
    return ratio(span.sum("drained_kwh"), float(span.terms.batteries.capacity_kwh[span.tally.batteries].sum()))


total("overload_kwh", "Overload", "kWh", "Energy above a limit, summed over the group and all below it.", "lower")


@kpi("Hours at a limit", "h", "Time in which the group, or one below it, is at 99% of a limit or more.", "lower")
def hours_at_limit(span: Span) -> float:
    return span.sum("at_limit_h")


total("unserved_kwh", "Unserved", "kWh", "Demand that was shed for lack of supply. For the whole site only.", "lower")
