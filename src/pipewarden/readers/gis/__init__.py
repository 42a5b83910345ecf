"""GIS layers, and networks made of them."""
