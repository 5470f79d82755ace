"""JAX's persistent compilation cache, in a folder that only the user can write."""

import os

import platformdirs


def cache_settings() -> dict[str, object]:
    """The settings that turn it on; none if the user has chosen a cache or ours is not safe."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return {}
    folder = platformdirs.user_cache_path("qfsk-jax")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return {}
    # The cache holds machine code: whoever can write there can run code as this user.
    if os.name == "posix" and (status.st_uid != os.getuid() or status.st_mode & 0o077):
        return {}
    return {
        "jax_compilation_cache_dir": str(folder),
        "jax_persistent_cache_min_compile_time_secs": 0.0,
    }
