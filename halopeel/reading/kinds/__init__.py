"""One kind of value a file or folder: how to find it, and when two are the same answer."""
