"""KPIs and scenarios from what was measured on a real site."""
