"""What the finished tests of a material say about its next test, and how their forecasts turned out."""
