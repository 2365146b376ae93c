# Words that are on average at least four times as wide as they are high.
extends: imported-words
train.batch_size: 8  # Wider samples cost more, so a batch holds fewer.
