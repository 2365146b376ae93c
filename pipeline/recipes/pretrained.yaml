# The `words` recipe's real data, on an encoder that was trained elsewhere: `--from`, or else ppocr.
# Any fine-tuning of an imported encoder takes its `train` keys from here.
data.sets: {iiit5k: {}, svt: {}, ic03: {}, ic13: {}, svtp: {}, cute80: {}, ic15: {}}
data.train: {iiit5k: 0.3, ic15: 0.7}
data.val: [iiit5k, ic15]
data.test: [iiit5k, svt, ic03, ic13, svtp, cute80, ic15]
data.holdout: 0.1
model.input.height: 48
model.input.fit: natural
model.input.channels: 3
model.input.standardise: false
model.encoder.kind: imported
model.encoder.context: none
model.alignment.kind: counting
train.base: base
train.steps: 700
train.batch_size: 16
train.optimizer: adamw
train.lr: 0.00005
train.weight_decay: 0.01
train.warmup: 15
train.clip: 1.0
train.augment_strength: 0.7
train.validate_every: 700
train.checkpoint_every: 200
train.try_halfway: true
train.freeze: 0.3
train.decoder_lr_factor: 5.0
evaluate.protocol: alnum
