"""The evidence on which a model is built and challenged."""
