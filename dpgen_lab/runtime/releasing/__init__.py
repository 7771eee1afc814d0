"""One output that is fit to publish. docs/release.md gives the argument."""
