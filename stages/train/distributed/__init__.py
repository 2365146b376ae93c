"""Running the training loop on Ray's workers."""
