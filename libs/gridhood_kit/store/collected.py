"""The tables that the weather and the prices service each have in their own database."""

import sqlalchemy as sa


def collector_tables(metadata: sa.MetaData) -> tuple[sa.Table, sa.Table, sa.Table]:
    pins = sa.Table(
        "pins",
        metadata,
        sa.Column("run_id", sa.Text, primary_key=True),
        sa.Column("scenario_id", sa.Text, nullable=False, index=True),
        sa.Column("series", sa.Text, nullable=False),
        sa.Column("summary", sa.JSON, nullable=False),
        sa.Column("created_s", sa.Double, nullable=False),
    )
    records = sa.Table(
        "records",
        metadata,
        sa.Column("series", sa.Text, primary_key=True),
        sa.Column("at_s", sa.BigInteger, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    feeds = sa.Table(
        "feeds",
        metadata,
        sa.Column("series", sa.Text, primary_key=True),
        sa.Column("checked_s", sa.Double, nullable=False),
        sa.Column("updated_s", sa.Double),
        sa.Column("error", sa.Text),
    )
    return pins, records, feeds
