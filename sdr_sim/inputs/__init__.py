"""Reading what people write: text files and values with units."""
