"""The parts of a recogniser, and the network that composes them."""
