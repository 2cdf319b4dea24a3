"""The `information_rate` experiment."""
