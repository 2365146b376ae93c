"""Reading whole pages: the files that go in, the work that is kept, and the outputs."""
