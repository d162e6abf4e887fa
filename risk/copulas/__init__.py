"""Models of the dependence between assets."""
