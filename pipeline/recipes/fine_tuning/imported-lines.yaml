# Fine-tuning an imported encoder on lines. The other `train` keys come from ../pretrained.yaml.
train.batch_size: 4  # A line holds several words.
train.lr: 0.0002
train.augment: lines
train.select_by: cer  # Few lines are read without an error, so accuracy says little.
