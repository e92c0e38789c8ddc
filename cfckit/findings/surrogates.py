"""How estimators and surrogates compare."""

__all__: list[str] = []
