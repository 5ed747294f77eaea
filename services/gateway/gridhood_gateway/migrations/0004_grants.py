"""Access by site and by member. The accounts that exist go on seeing every site."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    for name in ("users", "tokens"):
        op.add_column(name, sa.Column("all_sites", sa.Boolean, nullable=False, server_default=sa.false()))
        op.add_column(name, sa.Column("member", sa.Text))
        accounts = sa.table(name, sa.column("role"), sa.column("all_sites", sa.Boolean))
        op.execute(accounts.update().where(accounts.c.role != "operator").values(all_sites=True))
    op.add_column("tokens", sa.Column("maker", sa.Text))
    op.create_table(
        "grants",
        sa.Column("account", sa.Text, primary_key=True),
        sa.Column("site", sa.Text, primary_key=True, index=True),
        sa.Column("is_maker", sa.Boolean, nullable=False),
    )
