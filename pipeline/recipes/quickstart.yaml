# Rendered words only: needs no download, and trains in a few minutes on a laptop.
data.train: {synth: 1}
data.val: [synth]
data.test: [synth]
synth.train: 50000
synth.val: 1000
synth.test: 2000
synth.style: mild
train.steps: 1200
train.validate_every: 400
train.augment_strength: 0.5
