"""The support limit: which decisions similar past cases bear out."""
