"""The optimiser's tables. A run's plans are not stored, since each can be computed again from its request."""

import sqlalchemy as sa

metadata = sa.MetaData()

plans = sa.Table(
    "plans",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("scenario_id", sa.Text, nullable=False, index=True),
    sa.Column("answer", sa.Text, nullable=False),
    sa.Column("created_s", sa.Double, nullable=False),
)

days = sa.Table(
    "days",
    metadata,
    sa.Column("scenario_id", sa.Text, primary_key=True),
    sa.Column("day", sa.Text, primary_key=True),
    sa.Column("due", sa.JSON, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("retry_s", sa.Double, index=True),
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Column("plan_id", sa.Text),
    sa.Column("handover", sa.LargeBinary),
    sa.Column("error", sa.Text),
)
