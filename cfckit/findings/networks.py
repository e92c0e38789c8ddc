"""Networks of coupled bands."""

__all__: list[str] = []
