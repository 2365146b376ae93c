# Fine-tuning a model with one of our own encoders, where the recipe's optimiser is Muon.
train.lr: 0.002  # The recipes' own rates are for training from scratch.
