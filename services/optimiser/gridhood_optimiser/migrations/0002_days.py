"""The days of daily schedules."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "days",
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
