"""The words, figures and files of a `Research`."""
