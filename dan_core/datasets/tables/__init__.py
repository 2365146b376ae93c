"""Label tables: splitting lines into cells, and telling which column is which."""
