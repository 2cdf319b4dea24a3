"""The `place_field` experiment."""
