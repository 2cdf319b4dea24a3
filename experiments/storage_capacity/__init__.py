"""The `storage_capacity` experiment."""
