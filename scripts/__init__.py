"""Scripts for developing Smile. `./run` calls them."""
