"""Daily schedules and measurements."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "schedules",
        sa.Column("scenario_id", sa.Text, primary_key=True),
        sa.Column("terms", sa.JSON, nullable=False),
        sa.Column("next_day", sa.Text, nullable=False),
        sa.Column("due_s", sa.Double, nullable=False, index=True),
    )
    op.create_table(
        "measurements",
        sa.Column("scenario_id", sa.Text, primary_key=True),
        sa.Column("day_s", sa.BigInteger, primary_key=True),
        sa.Column("path", sa.Text, primary_key=True),
        sa.Column("quantity", sa.Text, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
