"""What commands show and keep: tables, charts, pages and the output folder."""
