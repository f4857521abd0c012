"""Runs the migrations inside the transaction that `prudent_service.registry.schema` has opened and locked."""

from alembic import context

from prudent_service.registry.tables import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    render_as_batch=True,
    transactional_ddl=True,
)
with context.begin_transaction():
    context.run_migrations()
