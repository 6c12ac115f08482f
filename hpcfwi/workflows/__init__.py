"""One module for each command, and the parts that join waves, ranks and optimisers."""
