"""Runs that later studies take over, the health of the cluster, how long runs take, and where outputs were read."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("evaluations", sa.Column("run_key", sa.Text(), nullable=True))
    op.create_index("ix_evaluations_run_key", "evaluations", ["run_key"])
    op.add_column("studies", sa.Column("model_key", sa.Text(), nullable=True))
    op.add_column("studies", sa.Column("takes_over", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("studies", sa.Column("taken_over_calls", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("studies", sa.Column("notice", sa.Text(), nullable=False, server_default=""))
    op.add_column("studies", sa.Column("longest_run", sa.Double(), nullable=True))
    op.add_column("studies", sa.Column("sources", sa.JSON(none_as_null=True), nullable=True))
    op.add_column("workers", sa.Column("trouble", sa.Text(), nullable=False, server_default=""))
    op.create_table(
        "coordinators",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("only_study", sa.Text(), nullable=True),
        sa.Column("trouble", sa.Text(), nullable=False),
        sa.Column("seen_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_coordinators"),
    )
