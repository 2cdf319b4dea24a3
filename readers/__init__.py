"""Users' files, read into typed data. A reader knows no experiment."""
