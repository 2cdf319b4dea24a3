"""The `signal_in_noise` experiment."""
