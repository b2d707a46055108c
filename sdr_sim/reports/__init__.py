"""What commands show and keep: tables, charts, pages and the output folder."""

__all__: list[str] = []
