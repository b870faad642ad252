"""Pictures of responses and designs."""
