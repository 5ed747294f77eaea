"""The clock's tables."""

import sqlalchemy as sa

metadata = sa.MetaData()

# `record` is a RunRecord. The other columns repeat what lists are filtered and sorted by.
runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("scenario_id", sa.Text, nullable=False, index=True),
    sa.Column("status", sa.Text, nullable=False, index=True),
    sa.Column("created_s", sa.Double, nullable=False, index=True),
    sa.Column("record", sa.JSON, nullable=False),
)

# The blobs of a stretch of steps, and of the simulator's state after it.
checkpoints = sa.Table(
    "checkpoints",
    metadata,
    sa.Column("run_id", sa.Text, primary_key=True),
    sa.Column("controller", sa.Text, primary_key=True),
    sa.Column("first_step", sa.Integer, primary_key=True),
    sa.Column("stop_step", sa.Integer, nullable=False),
    sa.Column("steps", sa.Text, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
)
