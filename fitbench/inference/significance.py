"""The F test, under the name by which the comparison imports it."""

from ..uncertainty.significance import Test, f_test

__all__ = ["Test", "f_test"]
