# A student with 2,000 or more unlabelled images.
extends: student
label.share: 0.88           # So many pseudo-labels need more of each batch,
model.encoder.dropout: 0.2  # and less dropout.
