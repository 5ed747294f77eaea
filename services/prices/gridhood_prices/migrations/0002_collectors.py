"""What is collected from providers."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "records",
        sa.Column("series", sa.Text, primary_key=True),
        sa.Column("at_s", sa.BigInteger, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "feeds",
        sa.Column("series", sa.Text, primary_key=True),
        sa.Column("checked_s", sa.Double, nullable=False),
        sa.Column("updated_s", sa.Double),
        sa.Column("error", sa.Text),
    )
    op.create_table(
        "zones",
        sa.Column("zone", sa.Text, primary_key=True),
        sa.Column("backfill_from_s", sa.BigInteger),
    )
