"""What each material learns from its closed tests, worked out beside the live twin."""
