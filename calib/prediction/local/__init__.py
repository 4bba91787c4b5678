"""The local layer: nearest-neighbour kriging of the portable layer's residuals."""
