"""What holds requests back: concurrency, retries, outages, prices and budgets."""
