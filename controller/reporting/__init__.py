"""The pieces of an HTML report that needs no network and no script."""
