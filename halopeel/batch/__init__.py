"""Many prompts under one concurrency limit."""
