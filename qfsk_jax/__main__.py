"""`python -m qfsk_jax` is the `qfsk` command."""

from .cli.main import run

if __name__ == "__main__":
    run()
