"""Fixtures and assertions for tests of firmware."""
