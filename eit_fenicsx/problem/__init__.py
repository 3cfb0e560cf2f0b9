"""The problem file, validated."""
