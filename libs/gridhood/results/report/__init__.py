"""Writes report.html, one self-contained page about a result."""

from gridhood.results.report.data import ReportData
from gridhood.results.report.page import render_report

__all__ = ["ReportData", "render_report"]
