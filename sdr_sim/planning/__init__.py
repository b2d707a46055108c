"""Design figures for a site, and where its stations should stand."""

__all__: list[str] = []
