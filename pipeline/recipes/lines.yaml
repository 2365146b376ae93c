# Handwritten or printed lines of any length, with counting alignment. Trains on Saint Gall.
data.sets: {saintgall: {}}
data.train: {saintgall: 1}
data.val: [saintgall]
data.test: [saintgall]
priors.language: labels
model.input.height: 40
model.input.fit: free
model.input.widen: 1.2
model.encoder.context_layers: 4
model.encoder.dropout: 0.1
model.alignment.kind: counting
model.decoder.dropout: 0.2
train.steps: 3600
train.batch_size: 8
train.augment: lines
train.select_by: cer
train.validate_every: 600
train.validation_limit: 500
register.name: lines
model.decoder.output_dropout: 0.2
