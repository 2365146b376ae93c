"""Material from outside: public datasets, archives, workbooks and the English word list."""
