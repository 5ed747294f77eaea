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
