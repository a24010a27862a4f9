"""The services and local models that samples and vectors come from."""
