"""One reply in, what it asserts out. One kind of value a file, and no I/O."""
