# A larger starter for one GPU and eight cores: about 15 minutes, and no download.
extends: starter
synth.train: 1024000
model.encoder.channels: [48, 96, 160, 256]
model.encoder.blocks: [0, 1, 2, 2]
model.encoder.features: 320
model.decoder.hidden: 256
train.steps: 18000
train.batch_size: 256
train.lr: 0.003
train.warmup: 300
train.validate_every: 3000
train.checkpoint_every: 1500
export.int8: false
register.name: gpu
