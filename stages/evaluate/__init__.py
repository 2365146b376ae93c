"""Score the model on one test set."""
