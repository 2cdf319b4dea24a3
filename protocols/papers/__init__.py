"""One module for each paper: which protocols to run, and the claims to measure."""
