"""Plain text, its sentences, words and numerals: what every kind of value is read from."""
