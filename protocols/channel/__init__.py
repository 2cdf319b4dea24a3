"""What `facilitating_channel` is made of."""
