"""The whole site's sums by step, beside each controller's series."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("records", sa.Column("sums", sa.Text))
