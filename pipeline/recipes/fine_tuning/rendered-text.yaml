# The rendered images that are mixed into the training data when the starter is fine-tuned.
synth.train: 8000
synth.style: mild
synth.words: 1  # Each text already has the shape of a whole label.
