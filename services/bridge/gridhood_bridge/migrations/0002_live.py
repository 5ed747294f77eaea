"""Live sites, with their sessions, readings, commands and keys."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "live_sites",
        sa.Column("scenario_id", sa.Text, primary_key=True),
        sa.Column("run_id", sa.Text),
        sa.Column("owner", sa.Text),
        sa.Column("owned_until_s", sa.Double, nullable=False),
        sa.Column("setup", sa.LargeBinary),
        sa.Column("state", sa.LargeBinary),
        sa.Column("plan", sa.LargeBinary),
    )
    op.create_table(
        "live_stays",
        sa.Column("scenario_id", sa.Text, primary_key=True),
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("left_s", sa.Double, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "live_journal",
        sa.Column("run_id", sa.Text, primary_key=True),
        sa.Column("first_step", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "live_commands",
        sa.Column("scenario_id", sa.Text, primary_key=True),
        sa.Column("time_s", sa.Double, primary_key=True),
        sa.Column("path", sa.Text, primary_key=True),
        sa.Column("run_id", sa.Text, nullable=False, index=True),
        sa.Column("limit_kw", sa.Double, nullable=False),
        sa.Column("until_s", sa.Double, nullable=False),
        sa.Column("safe_kw", sa.Double, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("outcome", sa.Text, nullable=False),
    )
    op.create_table(
        "live_keys",
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("scenario_id", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, index=True),
    )
