"""The process-wide settings that the commands make, and the library leaves to its caller."""

import ctypes
import os
import platform
from pathlib import Path

from szjax.errors import SzjaxError

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # from glibc's malloc.h


def keep_freed_memory() -> None:
    """Has glibc reuse large blocks, rather than have the kernel zero new pages at every step."""
    if platform.libc_ver()[0] == "glibc":
        for option, value in ((_M_ARENA_MAX, 1), (_M_MMAP_MAX, 0), (_M_TRIM_THRESHOLD, 1 << 30)):
            ctypes.CDLL(None).mallopt(option, value)


def cores() -> int:
    """Returns how many cores this process may use."""
    available = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return len(available) if available else os.cpu_count() or 1


def start_jax(cache_dir: str = "") -> Path:
    """Makes each CPU core a device, keeps compiled code, and joins a cluster if there is one.

    Returns the cache folder. JAX_NUM_CPU_DEVICES and JAX_COMPILATION_CACHE_DIR take precedence.
    """
    keep_freed_memory()
    import jax

    from szjax import storage

    cache = storage.cache_folder(cache_dir)
    if not jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", str(cache / "compiled"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    forced = "device_count" in os.environ.get("XLA_FLAGS", "")
    if jax.config.values["jax_num_cpu_devices"] < 0 and not forced:
        jax.config.update("jax_num_cpu_devices", min(cores(), 10))
    if (cluster := os.environ.get("SZJAX_CLUSTER")) and not jax.distributed.is_initialized():
        _join(cluster)
    return cache


def _join(cluster: str) -> None:
    import jax

    match cluster.split(","):
        case ["auto"]:
            jax.distributed.initialize()
        case [address, count, index] if count.isdecimal() and index.isdecimal():
            jax.distributed.initialize(
                address, int(count), int(index), coordinator_bind_address=address
            )
        case _:
            raise SzjaxError(
                f"SZJAX_CLUSTER is '{cluster}'. Give auto (a TPU pod or Slurm), or "
                "HOST:PORT,PROCESSES,INDEX."
            )
