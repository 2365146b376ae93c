"""`dan-pipeline review`: a local page for labelling, with a model that learns meanwhile."""
