"""Read the columns that a problem needs from a file, as people save them."""

from simpkg.study.data.files import read_data

__all__ = ["read_data"]
