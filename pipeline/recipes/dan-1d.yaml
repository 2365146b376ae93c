# DAN-1D for scene text (Wang et al. 2020): four epochs of Synth90k and SynthText.
data.sets: {synth90k: {own_splits: false}, synthtext: {}, iiit5k: {}, svt: {}, ic03: {}, ic13: {}, svtp: {}, cute80: {}, ic15: {}}
data.train: {synth90k: 8, synthtext: 6}
data.val: [synth90k, synthtext]
data.test: [iiit5k, svt, ic03, ic13, svtp, cute80, ic15]
data.max_rejected: 0.15
model.input.fit: pad
model.text: alnum
model.max_length: 24
model.encoder.kind: dan
model.encoder.context: none
model.decoder.hidden: 512
model.decoder.embedding: 512
model.decoder.bidirectional: true
model.decoder.context_lstm: true
model.decoder.context_dropout: 0.3
model.gate: none
model.ctc: false
train.steps: 875000
train.batch_size: 64
train.optimizer: adadelta
train.lr: 1.0
train.weight_decay: 0.0
train.schedule: steps
train.warmup: 0
train.drops: [0.75]
train.clip: 20.0
train.clip_each: true
train.init: he
train.augment: none
train.validate_every: 10000
train.checkpoint_every: 5000
evaluate.protocol: alnum
evaluate.voting: none
register.name: dan-1d
