"""JAX's precision, which is a setting of the whole process."""

from collections.abc import Iterator
from contextlib import contextmanager

from simpkg.extras import optional


@contextmanager
def double_precision() -> Iterator[None]:
    """The caller's setting stands afterwards, even if a model's file calls `enable_x64`."""
    optional("numpyro")
    jax = optional("jax")
    callers = jax.enable_x64.get_global()
    try:
        with jax.enable_x64(True):
            yield
    finally:
        if jax.enable_x64.get_global() != callers:
            jax.config.update("jax_enable_x64", callers)
