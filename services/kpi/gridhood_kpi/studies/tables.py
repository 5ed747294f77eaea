"""The tables of studies and their runs. A study's `state` is its progress, and in the end its answer and files."""

import sqlalchemy as sa

from gridhood_kpi.tables import metadata

OPEN = ("queued", "running")

studies = sa.Table(
    "studies",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("scenario_id", sa.Text, nullable=False, index=True),
    sa.Column("status", sa.Text, nullable=False, index=True),
    sa.Column("frozen", sa.JSON, nullable=False),
    sa.Column("question", sa.JSON, nullable=False),
    sa.Column("state", sa.JSON, nullable=False),
    sa.Column("is_stopping", sa.Boolean, nullable=False),
    sa.Column("holder", sa.Text),
    sa.Column("held_until_s", sa.Double, nullable=False),
    sa.Column("created_s", sa.Double, nullable=False),
)

# `run_id` is set for as long as the clock may have that run.
study_runs = sa.Table(
    "study_runs",
    metadata,
    sa.Column("study_id", sa.Text, primary_key=True),
    sa.Column("key", sa.Text, primary_key=True, index=True),
    sa.Column("run_id", sa.Text),
    sa.Column("outcome", sa.Text),
)
