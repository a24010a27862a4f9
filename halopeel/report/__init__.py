"""Shows an answer and its evidence as HTML."""
