"""Planning on market products, and the price maker's year."""
