"""The four controls on real weather, for docs/results.md."""
