"""Images: decoding them, cutting out lines and shapes, and fitting them to a network."""
