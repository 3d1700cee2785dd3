"""The supplement's first-order scheme on a triangular mesh: plain, and tiled for speed."""
