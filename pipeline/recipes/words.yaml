# Scene text on a CPU: rendered words with IIIT5K and IC15 train, scored on seven benchmarks.
data.sets: {iiit5k: {}, svt: {}, ic03: {}, ic13: {}, svtp: {}, cute80: {}, ic15: {}}
data.train: {synth: 0.88, iiit5k: 0.04, ic15: 0.08}
data.val: [iiit5k, ic15]
data.test: [iiit5k, svt, ic03, ic13, svtp, cute80, ic15]
data.holdout: 0.1
synth.train: 100000
model.input.one_polarity: true
model.encoder.channels: [16, 32, 64, 80]
model.encoder.blocks: [0, 1, 1, 1]
train.steps: 3000
train.lr: 0.012
evaluate.protocol: alnum
