"""Short-packet coding on noncoherent Q-ary FSK, in JAX. The names in `__all__` are public."""

import lazy_loader

# The names are listed in __init__.pyi. Importing each on first use keeps commands quick to start.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
