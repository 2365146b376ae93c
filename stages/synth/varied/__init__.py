"""`synth.style: varied`: many kinds of text, each in the prints and hands that it is met in."""
