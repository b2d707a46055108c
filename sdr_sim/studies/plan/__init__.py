"""Work out a site's warning time, links, power and cost, and place its stations."""
