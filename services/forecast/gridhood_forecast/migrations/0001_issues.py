"""The forecasts that were issued for each run."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "issues",
        sa.Column("run_id", sa.Text, primary_key=True),
        sa.Column("scenario_id", sa.Text, nullable=False, index=True),
        sa.Column("inputs", sa.Text, nullable=False),
        sa.Column("batches", sa.Text, nullable=False),
        sa.Column("summary", sa.JSON, nullable=False),
        sa.Column("created_s", sa.Double, nullable=False),
    )
