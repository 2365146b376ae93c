# Handwritten or printed lines of any length, with counting alignment. Trains on Saint Gall.
# Its training labels have full stops and its validation labels have none, hence `strip`.
data.sets: {saintgall: {strip: .}}
data.train: {saintgall: 1}
data.val: [saintgall]
data.test: [saintgall]
priors.language: labels
model.input.height: 48
model.input.fit: free
model.encoder.channels: [16, 40, 64, 80]
model.encoder.features: 160
model.encoder.dropout: 0.2
model.alignment.kind: counting
model.decoder.context_lstm: true
model.decoder.dropout: 0.2
model.decoder.output_dropout: 0.2
train.steps: 1200
train.batch_size: 12
train.weight_decay: 0.1
train.augment: lines
train.select_by: cer
train.validate_every: 600
train.validation_limit: 500
register.name: lines
