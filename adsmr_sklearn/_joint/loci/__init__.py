"""From correlated features to separate signals."""
