# The model that comes with the package. scripts/starter/train.sh adds its fonts and runs it.
data.train: {synth: 1}
data.val: [synth]
data.test: [synth]
synth.train: 614400
synth.val: 5000
synth.test: 2000
synth.style: varied
synth.words: 3
synth.joined: 0.06
priors.ngrams: 0
model.input.fit: elastic
model.input.widen: 0.9
model.input.one_polarity: true
model.encoder.channels: [16, 32, 64, 96]
model.encoder.blocks: [0, 1, 1, 1]
model.encoder.context_layers: 6
model.alignment.kind: counting
model.decoder.context_lstm: true
train.steps: 10000
train.batch_size: 192
train.lr: 0.0035
train.augment_strength: 0.5
train.validate_every: 5000
train.validation_limit: 5000
export.int8: true
register.name: starter
