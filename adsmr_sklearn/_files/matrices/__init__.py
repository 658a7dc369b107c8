"""Tables that hold the features."""
