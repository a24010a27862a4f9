"""Code and SQL, which are parsed and never run."""
