"""What the processes that velab starts for itself need not load."""

import sys


class _NoPandas:
    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name=name)


def keep_pandas_out() -> None:
    """Arrow loads pandas if it can. That is slow, and only a caller's data frames need it."""
    sys.meta_path.insert(0, _NoPandas())
