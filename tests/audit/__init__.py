"""A seeded audit over random models: ``python -m tests.audit --help``."""
