"""The `slice` experiment."""
