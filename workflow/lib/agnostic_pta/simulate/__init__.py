"""Mock arrays (`mock`), signals injected into real ones (`injection`), and their record (`truth`)."""
