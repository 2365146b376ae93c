"""Finding models: by name, and among the registered versions."""
