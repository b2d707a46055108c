"""`linkstack plan`: a site's design figures, and where its stations should stand."""
