"""Studies, and the outcome of each of their runs."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "studies",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("scenario_id", sa.Text, nullable=False, index=True),
        sa.Column("status", sa.Text, nullable=False, index=True),
        sa.Column("frozen", sa.JSON, nullable=False),
        sa.Column("question", sa.JSON, nullable=False),
        sa.Column("state", sa.JSON, nullable=False),
        sa.Column("is_stopping", sa.Boolean, nullable=False),
        sa.Column("holder", sa.Text),
        sa.Column("held_until_s", sa.Double, nullable=False),
        sa.Column("created_s", sa.Double, nullable=False),
    )
    op.create_table(
        "study_runs",
        sa.Column("study_id", sa.Text, primary_key=True),
        sa.Column("key", sa.Text, primary_key=True, index=True),
        sa.Column("run_id", sa.Text),
        sa.Column("outcome", sa.Text),
    )
