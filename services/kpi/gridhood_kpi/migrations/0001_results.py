"""Each controller's record, and each run's result."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "records",
        sa.Column("run_id", sa.Text, primary_key=True),
        sa.Column("controller", sa.Text, primary_key=True),
        sa.Column("record", sa.Text, nullable=False),
        sa.Column("series", sa.Text, nullable=False),
    )
    op.create_table(
        "results",
        sa.Column("run_id", sa.Text, primary_key=True),
        sa.Column("scenario_id", sa.Text, nullable=False, index=True),
        sa.Column("summary", sa.JSON, nullable=False),
        sa.Column("document", sa.Text, nullable=False),
        sa.Column("sessions", sa.Text, nullable=False),
        sa.Column("report", sa.Text, nullable=False),
        sa.Column("created_s", sa.Double, nullable=False),
    )
