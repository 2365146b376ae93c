# The model that comes with the package. examples/starter/train.sh adds its fonts and runs it.
data.train: {synth: 1}
data.val: [synth]
data.test: [synth]
synth.train: 750000
synth.val: 2000
synth.test: 2000
synth.words: 3
synth.joined: 0.06
model.input.fit: elastic
model.input.widen: 0.6
model.input.one_polarity: true
model.encoder.channels: [16, 32, 64, 96]
model.encoder.blocks: [0, 1, 1, 1]
model.alignment.kind: counting
model.decoder.context_lstm: true
train.steps: 8000
train.batch_size: 256
train.lr: 0.01
train.augment_strength: 0.8
train.validate_every: 2000
export.int8: true
register.name: starter
