"""What `souffle -t explain` writes after `format json`."""
