"""The byte streams that a link runs over, and how users name them."""
