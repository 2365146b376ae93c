"""What several stages need. A stage imports this package, and no other stage."""
