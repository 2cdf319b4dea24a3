"""The `fit` experiment."""
