"""Code that several stages share. A stage imports this package, and no other stage."""
