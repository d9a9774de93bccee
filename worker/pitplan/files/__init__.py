"""Files as people save them. What is ambiguous stops the reading: nothing is guessed."""
