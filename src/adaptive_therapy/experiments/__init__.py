"""What the replication, the extensions and studies are made of: cases, and their grids."""
