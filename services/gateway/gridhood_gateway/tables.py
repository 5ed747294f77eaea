"""The gateway's tables."""

import sqlalchemy as sa

metadata = sa.MetaData()

held_runs = sa.Table(
    "held_runs",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("accepted", sa.JSON, nullable=False),
    sa.Column("created_s", sa.Double, nullable=False),
)

# `letter` is a DeadLetter event.
dead_letters = sa.Table(
    "dead_letters",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("run_id", sa.Text, index=True),
    sa.Column("letter", sa.JSON, nullable=False),
    sa.Column("created_s", sa.Double, nullable=False, index=True),
)
