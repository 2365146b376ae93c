"""What `init` decides from the data: the base model, the recipe, and the keys to fit."""
