"""The bill, and what was not served."""

from gridhood.results.accounts.facts import Span
from gridhood.results.kpis.catalogue.entry import MONEY, PRICE, Topic, ratio

TOPIC = Topic("Bill and needs")
kpi, total = TOPIC.kpi, TOPIC.total

total("cost", "Bill", MONEY, "The bills of the outermost meters at or below the group, less export pay.", "lower")
total(
    "wear_cost",
    "Battery wear",
    MONEY,
    "Discharged energy x wear_cost_per_kwh. Cars count for the whole site only.",
    "lower",
)
total(
    "device_cost",
    "Devices' running cost",
    MONEY,
    "running_cost and, for the whole site only, generation that has a price and loads that were turned down.",
    "lower",
)
total("running_cost", "Fuel and starts", MONEY, "What devices record as their own series `running_cost`.", "lower")
total("penalty_cost", "Penalties", MONEY, "Energy above a timed limit x its penalty_per_kwh.", "lower")
total(
    "unmet_cost",
    "Cost of what was not delivered",
    MONEY,
    "Unmet and shed energy x unmet_per_kwh, and what it would cost to refill the batteries to final_soc.",
    "lower",
)


@kpi(
    "Adjusted cost",
    MONEY,
    "cost + wear_cost + device_cost + penalty_cost + unmet_cost. Savings are stated from this, so that serving less "
    "never looks like saving.",
    "lower",
)
def adjusted_cost(span: Span) -> float | None:
    if span.known("cost") is None:
        return None
    return span.sum("cost", "wear_cost", "device_cost", "penalty_cost", "unmet_cost")


@kpi("Cars' unmet energy", "kWh", "What cars lacked at departure, measured at the meter.", "lower")
def ev_unmet_kwh(span: Span) -> float:
    return float(span.unmet_kwh.sum())


total(
    "flex_unmet_kwh",
    "Other unmet energy",
    "kWh",
    "Skipped appliance cycles, and heating or cooling that fell short. For the whole site only.",
    "lower",
)
total("battery_shortfall_kwh", "Battery shortfall", "kWh", "Stored energy below final_soc at the run's end.", "lower")
total("peak_cost", "Peak charges", MONEY, "Peak charges and penalties above a subscribed power, with VAT.", "lower")
total("fixed_cost", "Fixed fees", MONEY, "The tariffs' fixed fees, with VAT.", "lower")
total("export_pay", "Export pay", MONEY, "What exported energy earned.", "higher")


@kpi("Bill per kWh", PRICE, "cost / consumption_kwh. For a meter, this is its tariff's mean price.", "lower", "5.11")
def cost_per_kwh(span: Span) -> float | None:
    return ratio(span.known("cost"), span.sum("consumption_kwh"))
