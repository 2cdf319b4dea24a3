"""What the experiments on a CA1 cell are made of: `place_field` and `signal_in_noise`."""
