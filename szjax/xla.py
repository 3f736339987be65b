"""How XLA compiles for a CPU, where compiling can take longer than a small cohort's work."""

import functools
import logging
from collections.abc import Callable
from typing import Any

import jax

_CPU_OPTIONS = {
    "xla_cpu_copy_insertion_use_region_analysis": True,  # or the weights are copied each step
    "xla_backend_optimization_level": 1,  # higher levels compile for longer, and run no faster
}
_log = logging.getLogger(__name__)


@functools.cache
def _accepts(option: str, value: int) -> bool:
    """Tells whether XLA knows one of its own debugging options, which any release may drop."""
    try:
        jax.jit(lambda x: x, compiler_options={option: value}).lower(0.0).compile()
    except (RuntimeError, ValueError):
        _log.info("This XLA has no option %s; training may be slower.", option)
        return False
    return True


def jit(function: Callable[..., Any], **settings: Any) -> jax.stages.Wrapped:
    """Returns `jax.jit` with our options. It starts the backend, and cannot be called in a jit."""
    on_cpu = jax.default_backend() == "cpu"
    options = {name: x for name, x in _CPU_OPTIONS.items() if on_cpu and _accepts(name, x)}
    return jax.jit(function, compiler_options=options or None, **settings)


def jit_on_first_call(static: int) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Returns `jit` as a decorator that is safe on import and within another jit.

    The first `static` arguments are static.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        jitted = functools.cache(lambda: jit(function, static_argnums=range(static)))

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            nested = any(isinstance(each, jax.core.Tracer) for each in arguments)
            return (function if nested else jitted())(*arguments)

        return call

    return decorate
