"""What stages hand each other, with the code that writes and reads it."""
