"""The `storage_cost` experiment."""
