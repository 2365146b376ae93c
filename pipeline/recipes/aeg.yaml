# The adaptive embedding gate on its ResNet + BiLSTM + attention GRU baseline (Chen et al. 2019).
extends: dan-1d
model.input.width: 100
model.input.fit: stretch
model.max_length: 25
model.encoder.context: lstm
model.encoder.context_layers: 2
model.alignment.kind: bahdanau
model.decoder.hidden: 256
model.decoder.embedding: 256
model.decoder.bidirectional: false
model.decoder.context_lstm: false
model.decoder.context_dropout: 0.0
model.gate: add
priors.supervision: root
train.steps: 1000000
train.clip_each: false
train.gate_loss: mean
train.drops: [0.6, 0.8]
evaluate.lexicons: true
register.name: aeg
