"""`linkstack campaign`: many trains at each point of a sweep."""
