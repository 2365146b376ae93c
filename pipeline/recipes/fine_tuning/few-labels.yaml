# Fine-tuning the starter, or a model like it, on 20 to 2,000 labels.
# Dropout, small batches and strong augmentation add noise against overfitting.
model.encoder.dropout: 0.3
train.batch_size: 32
train.lr: 0.004
train.augment_strength: 1.4
