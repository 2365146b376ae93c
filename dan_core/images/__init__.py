"""Images: decoding them, fitting them to a network's input, and altered views for voting."""
