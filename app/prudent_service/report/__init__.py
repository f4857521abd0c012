"""One self-contained page about a model, for a reader who is no statistician. It shows no single row."""
