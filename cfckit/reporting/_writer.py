"""What a shared section of a report is written to."""

from typing import Any, Protocol

import pandas as pd
from matplotlib.figure import Figure


class Writer(Protocol):
    """The part of `cfckit.study.Run` that shows things."""

    parameters: Any

    def say(self, text: str) -> None: ...

    def finding(self, text: str) -> None: ...

    def warn(self, text: str) -> None: ...

    def absent(self, reason: str) -> None: ...

    def add_methods(self, paragraph: str) -> None: ...

    def figure(self, figure: Figure, name: str, caption: str) -> None: ...

    def table(
        self, table: pd.DataFrame, name: str, caption: str = ..., *, rows: int = ...
    ) -> None: ...
