"""Where work runs and is recorded: Ray, shared storage and MLflow."""
