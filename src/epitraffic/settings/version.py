"""The package version, apart so that it can be read without loading anything else."""

VERSION = "1.4.0"
