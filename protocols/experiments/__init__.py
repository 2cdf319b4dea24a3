"""One module for each experiment, named in `registry`. Larger parts are in sibling folders."""
