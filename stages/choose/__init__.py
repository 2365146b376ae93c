"""Learn which text is each field's answer, and add that to the model."""
