"""What a model is, how it is called, and how it is saved."""
