"""The weather service's tables."""

import sqlalchemy as sa

from gridhood_kit.store.collected import collector_tables

metadata = sa.MetaData()

pins, records, feeds = collector_tables(metadata)

collectors = sa.Table(
    "collectors",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("provider", sa.Text, nullable=False),
    sa.Column("lat", sa.Double, nullable=False),
    sa.Column("lon", sa.Double, nullable=False),
    sa.Column("created_s", sa.Double, nullable=False),
)
