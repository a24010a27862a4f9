"""Studies from configs, and evaluation against labels."""
