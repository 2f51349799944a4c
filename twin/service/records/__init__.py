"""Tests as records: reading them for the page, and archiving, restoring, importing and backing up."""
