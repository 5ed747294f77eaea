"""Messages that a service gave up on."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "dead_letters",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("run_id", sa.Text, index=True),
        sa.Column("letter", sa.JSON, nullable=False),
        sa.Column("created_s", sa.Double, nullable=False, index=True),
    )
