"""The `detonation` experiment."""
