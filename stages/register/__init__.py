"""Put the model in the MLflow registry."""
