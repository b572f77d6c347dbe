"""The compiled agent loop. `year` is the model; the other modules serve it."""
