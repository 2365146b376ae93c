# Applied after few-labels, when a teacher's pseudo-labels are learnt too.
train.lr: 0.002  # At half the rate of few-labels, a student reads new images better.
