"""The fixtures of tests/conftest.py."""

from conftest import in_a_folder_of_its_own, with_a_cache_of_its_own, with_the_integrals_of_earlier_tests

__all__ = ["in_a_folder_of_its_own", "with_a_cache_of_its_own", "with_the_integrals_of_earlier_tests"]
