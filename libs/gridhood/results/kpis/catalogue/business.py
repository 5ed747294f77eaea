"""The site as a business, from the `billing` keys."""

from gridhood.results.accounts.facts import Span
from gridhood.results.kpis.catalogue.entry import MONEY, PRICE, Topic, ratio

TOPIC = Topic("Business")
kpi = TOPIC.kpi

_RUNNING = ("cost", "export_pay", "local_energy", "running_cost", "operator", "staff", "maintenance", "other")
_REVENUE = ("drivers", "export_pay", "revenue")


@kpi("Investment", MONEY, "The sum of the costs of the kind `investment`, whatever the range.", gc="5.7")
def investment(span: Span) -> float:
    return span.facts.investment


@kpi(
    "Capital cost",
    MONEY,
    "Each investment x i / (1 - (1 + i)^-lifetime) a year, or / lifetime without interest i.",
    gc="5.7",
)
def capital_cost(span: Span) -> float:
    return span.sum("capital")


@kpi("Staff", MONEY, "The costs of the kind `staff`, pro rata.", "lower", "5.6")
def staff_cost(span: Span) -> float:
    return span.sum("staff")


@kpi("Maintenance", MONEY, "The costs of the kind `maintenance`, pro rata.", "lower", "5.6")
def maintenance_cost(span: Span) -> float:
    return span.sum("maintenance")


@kpi("Other costs", MONEY, "The costs of the kind `other`, pro rata.", "lower", "5.6")
def other_cost(span: Span) -> float:
    return span.sum("other")


@kpi("Paid for energy from the grid", MONEY, "cost + export_pay: what goes to supplier and grid.", "lower", "5.6")
def grid_energy_cost(span: Span) -> float | None:
    return None if span.known("cost") is None else span.sum("cost", "export_pay")


@kpi(
    "Paid for local energy", MONEY, "generation_kwh not exported, step by step, x local_energy_per_kwh.", "lower", "5.6"
)
def local_energy_cost(span: Span) -> float:
    return span.sum("local_energy")


TOPIC.excess("grid_energy_cost", "Extra paid for energy from the grid", "5.6")
TOPIC.excess("local_energy_cost", "Extra paid for local energy", "5.6")


@kpi("Paid to the operator", MONEY, "The price models' operator_per_kwh and operator_fee.", "lower")
def operator_cost(span: Span) -> float:
    return span.sum("operator")


@kpi(
    "Operating cost",
    MONEY,
    "Grid and local energy + running_cost + operator + staff + maintenance + other costs.",
    "lower",
    "5.6",
)
def operating_cost(span: Span) -> float | None:
    return None if span.known("cost") is None else span.sum(*_RUNNING)


@kpi("Paid by drivers", MONEY, "What drivers pay under the price models.", "higher", "5.8")
def charging_revenue(span: Span) -> float:
    return span.sum("drivers")


@kpi("Revenue from energy", MONEY, "charging_revenue + export_pay.", "higher", "5.8")
def energy_revenue(span: Span) -> float:
    return span.sum("drivers", "export_pay")


@kpi("Operating revenue", MONEY, "energy_revenue + the entries of the kind `revenue`, pro rata.", "higher", "5.8")
def operating_revenue(span: Span) -> float:
    return span.sum(*_REVENUE)


@kpi("Earnings", MONEY, "operating_revenue - operating_cost - capital_cost.", "higher", "5.15")
def earnings(span: Span) -> float | None:
    return None if span.known("cost") is None else span.sum(*_REVENUE) - span.sum(*_RUNNING, "capital")


@kpi("Total cost per kWh", PRICE, "(operating_cost + capital_cost) / consumption_kwh.", "lower", "5.11")
def total_cost_per_kwh(span: Span) -> float | None:
    return None if span.known("cost") is None else ratio(span.sum(*_RUNNING, "capital"), span.sum("consumption_kwh"))


@kpi("Drivers' price per kWh", PRICE, "charging_revenue / the energy of the sessions under a price model.", gc="5.11")
def charging_price_per_kwh(span: Span) -> float | None:
    priced = span.sessions[span.tally.price_models.of_session[span.sessions] >= 0]
    return ratio(span.sum("drivers"), float(span.facts.run_log.delivered_kwh[priced].sum()))
