"""Read road networks, and the trips that people made on them."""
