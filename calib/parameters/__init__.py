"""The parameter set: its schema, storage and migration."""
