"""What a command writes and prints."""
