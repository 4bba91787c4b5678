"""A parameter set and points to levels: links, the local layer and the best server."""
