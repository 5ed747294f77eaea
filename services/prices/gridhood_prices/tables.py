"""The prices service's tables."""

import sqlalchemy as sa

from gridhood_kit.store.collected import collector_tables

metadata = sa.MetaData()

pins, records, feeds = collector_tables(metadata)

zones = sa.Table(
    "zones",
    metadata,
    sa.Column("zone", sa.Text, primary_key=True),
    sa.Column("backfill_from_s", sa.BigInteger),
)
