"""Deleted scenarios, and the version numbers that they used."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "deleted",
        sa.Column("scenario_id", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("summary", sa.JSON, nullable=False),
        sa.Column("files", sa.JSON, nullable=False),
        sa.Column("deleted_s", sa.Double, nullable=False),
        sa.Column("is_reused", sa.Boolean, nullable=False),
    )
    op.create_table(
        "spent_versions",
        sa.Column("scenario_id", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, nullable=False),
    )
