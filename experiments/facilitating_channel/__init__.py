"""The `facilitating_channel` experiment."""
