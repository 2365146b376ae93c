"""The `review` folder: doubtful images go there for a person to label, and labels come back."""
