"""All compiled code. docs/architecture.md explains the conventions."""
