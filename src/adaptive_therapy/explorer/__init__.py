"""A page on which to point at a policy. Only `page` and `serving` need Shiny."""
