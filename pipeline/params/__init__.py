"""params.yaml: its schema, editing it, and fitting its values to the data."""
