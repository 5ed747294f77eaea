"""What is made of a run: its series, KPIs, bills, checks, result files and report."""
