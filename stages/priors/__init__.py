"""Build the alphabet, the gate's priors and the label matrices."""
