"""Where simpkg keeps what is slow to make and belongs to no one study."""

from pathlib import Path


def user_cache(kind: str) -> Path:
    """Under `XDG_CACHE_HOME`, or wherever the platform keeps caches. It may not exist yet."""
    import platformdirs

    return platformdirs.user_cache_path("simpkg") / kind
