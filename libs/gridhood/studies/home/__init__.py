"""The home study: which tariff is cheapest for a metered year, and whether a battery pays."""
