# The gate in ASTER: a thin-plate-spline rectifier, and a decoder for each direction.
extends: aeg
model.input.height: 64
model.input.width: 256
model.rectifier.kind: tps
model.decoder.bidirectional: true
register.name: aster-aeg
