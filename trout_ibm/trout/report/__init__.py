"""What is said and shown of the trout. The sentences are in the .jinja files."""
