"""A site's design figures in closed form: rules, links, power and cost."""
