"""What each command calls and prints. Each imports only what it needs, to start quickly."""
