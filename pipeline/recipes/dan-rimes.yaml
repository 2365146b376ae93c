# DAN on RIMES 2011: 100 passes over its 10,188 training lines, and six-crop voting at test time.
extends: dan-iam
data.sets: {rimes: {}}
data.train: {rimes: 1}
data.val: [rimes]
data.test: [rimes]
priors.language: labels
train.steps: 42500
train.stitch: []
train.validate_every: 425
train.checkpoint_every: 425
evaluate.voting: crops
register.name: dan-rimes
