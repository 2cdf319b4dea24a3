"""The `synapse_train` experiment."""
