"""Runs that wait for the clock."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "held_runs",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("accepted", sa.JSON, nullable=False),
        sa.Column("created_s", sa.Double, nullable=False),
    )
