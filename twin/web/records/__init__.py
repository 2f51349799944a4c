"""What the page says of tests and materials."""
