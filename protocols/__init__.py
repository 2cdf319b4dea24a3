"""The protocol file, its inputs, and one module for each experiment."""
