# The gate in MORAN v2: an offset rectifier, blended attention, and a decoder for each direction.
extends: aeg
model.input.height: 64
model.input.width: 200
model.rectifier.kind: offsets
model.alignment.blend: true
model.decoder.bidirectional: true
register.name: moran-aeg
