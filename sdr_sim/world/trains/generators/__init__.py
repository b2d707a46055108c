"""Every generator of random trains. All of them keep to a site's declared limits."""
