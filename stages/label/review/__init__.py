"""The `review` folder: uncertain images go there for a person to label, and labels come back."""
