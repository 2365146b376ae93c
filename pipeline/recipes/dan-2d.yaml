# DAN-2D for scene text: DAN-1D with the strides that keep eight rows of features.
extends: dan-1d
model.encoder.form: 2d
register.name: dan-2d
