"""Each result as the terminal and `summary()` give it."""
