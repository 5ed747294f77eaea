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
