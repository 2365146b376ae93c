"""From shards to augmented batches, in an order that follows from the seed and the step."""
