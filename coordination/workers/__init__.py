"""Where the sites' optimisers run: in this process, or on Ray."""
