"""What the experiments on one synapse are made of: `synapse_train` and `information_rate`."""
