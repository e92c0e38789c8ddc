"""``python -m cfckit``."""

from cfckit.cli import main

main()
