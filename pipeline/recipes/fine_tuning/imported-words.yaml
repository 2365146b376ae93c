# Fine-tuning an imported encoder on words. The other `train` keys come from ../pretrained.yaml.
train.batch_size: 16
train.lr: 0.0001
