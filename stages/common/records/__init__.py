"""The files that stages pass to each other, with the code that writes and reads them."""
