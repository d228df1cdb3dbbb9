"""Read the columns that a problem needs from a file, as people save them."""

from simpkg.study.data.files import Found, Request, read_entries

__all__ = ["Found", "Request", "read_entries"]
