"""Turn a dataset into Parquet shards."""
