# DAN for handwriting on IAM's Aachen split: 100 epochs, half of the samples stitched from words.
# The authors' epoch is the length of their list of words: 2,295 steps.
extends: dan-1d
data.sets: {iam: {}, iam-words: {}}
data.train: {iam: 1, iam-words: 1}
data.val: [iam]
data.test: [iam]
data.max_rejected: 0.1
model.input.height: 192
model.input.width: 2048
model.text: exact
model.max_length: 149
model.encoder.form: handwriting
model.alignment.depth: 14
model.alignment.width: 128
model.decoder.hidden: 256
model.decoder.embedding: 256
model.decoder.bidirectional: false
model.decoder.output_dropout: 0.7
train.steps: 229500
train.batch_size: 24
train.optimizer: sgd
train.lr: 0.1
train.drops: [0.2, 0.4, 0.6, 0.8]
train.drop_factor: 0.3162
train.augment: lines
train.stitch: [iam-words]
train.select_by: cer
train.validate_every: 2295
train.checkpoint_every: 2295
evaluate.protocol: exact
register.name: dan-iam
