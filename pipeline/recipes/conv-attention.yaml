# The convolutional-attention network (Wang et al. 2019): ResNet34 and one Transformer block.
# The paper starts from ImageNet weights: give them in train.encoder_weights.
extends: dan-1d
data.train: {synth90k: 9, synthtext: 8}
model.input.height: 128
model.input.width: 400
model.input.fit: stretch
model.input.channels: 3
model.text: ascii
model.max_length: 30
model.encoder.kind: resnet34
model.encoder.form: 2d
model.alignment.kind: transformer
model.decoder.bidirectional: false
model.decoder.context_lstm: false
model.decoder.dropout: 0.1
model.decoder.context_dropout: 0.0
train.steps: 367000
train.batch_size: 152
train.clip_each: false
train.init: torch
train.drops: [0.667]
train.drop_factor: 0.01
evaluate.beam: 5
evaluate.voting: tilts
evaluate.lexicons: true
register.name: conv-attention
