"""The prices service's tables."""

import sqlalchemy as sa

metadata = sa.MetaData()

pins = sa.Table(
    "pins",
    metadata,
    sa.Column("run_id", sa.Text, primary_key=True),
    sa.Column("scenario_id", sa.Text, nullable=False, index=True),
    sa.Column("series", sa.Text, nullable=False),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("created_s", sa.Double, nullable=False),
)
