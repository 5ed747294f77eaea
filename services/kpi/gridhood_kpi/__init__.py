"""The KPI service: results, series and reports."""
