"""The `calcium_imaging` experiment."""
