"""The `cdsql` command."""

from cdsql.cli.app import main

__all__ = ["main"]
